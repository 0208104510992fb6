"""Agents search a torus for tasks, and each task takes on as many as it demands."""

from dataclasses import dataclass
from functools import partial

import numpy as np

import pdes

from ..sizes import torus
from .report import picture, summary

__all__ = ["build"]

NOWHERE = -1
LONGEST_LEG = 20


@dataclass
class Site:
    demand: int = 0  # what is left of it
    is_task: bool = False

    def review(self, ctx: pdes.RoundContext) -> bool:
        if self.demand == 0:
            return False
        self.demand -= 1
        ctx.add(ctx.observer, residual_demand=-1, committed=1)
        return True


@dataclass
class Agent:
    task: int = NOWHERE
    heading: int = 0
    steps_left: int = 0

    def search(self, ctx: pdes.RoundContext) -> None:
        if ctx.cell().demand > 0:
            ctx.propose(ctx.here, Site.review)
            return
        if self.task == NOWHERE or ctx.cell(self.task).demand == 0:
            self.task = self.look(ctx)
        if self.task != NOWHERE:
            ctx.move(ctx.space.towards(ctx.here, self.task))
        else:
            self.wander(ctx)

    def look(self, ctx: pdes.RoundContext) -> int:
        """One of the open tasks in view, each as likely as any other."""
        task, best = NOWHERE, -1.0
        for site in ctx.neighbours(ctx.observer.radius):
            if site.demand > 0:
                lot = ctx.rng.random()
                if lot > best:
                    task, best = site.id, lot
        return task

    def wander(self, ctx: pdes.RoundContext) -> None:
        if self.steps_left == 0:
            self.heading = ctx.rng.integers(ctx.space.degree(ctx.here))
            self.steps_left = 1 + ctx.rng.integers(LONGEST_LEG)
        self.steps_left -= 1
        ctx.step(self.heading)

    def commit(self, ctx: pdes.RoundContext) -> None:
        if ctx.accepted:
            ctx.sleep()


@dataclass
class Progress:
    radius: int
    residual_demand: int
    committed: int = 0

    def check(self, ctx: pdes.RoundContext) -> None:
        ctx.emit("progress", committed=self.committed, residual_demand=self.residual_demand)
        if self.residual_demand == 0 or ctx.count(Agent) == 0:
            ctx.stop()


def build(
    size: str = "50x50",
    agents: int = 100,
    tasks: int = 16,
    demand: int = 80,
    radius: int = 2,
    scatter: bool = False,
    seed: int = 0,
) -> pdes.World:
    """Agents leave home, find tasks, and commit to them until the demand is met.

    Args:
        size: The sides of the torus.
        agents: The number of agents.
        tasks: The number of tasks, each on a cell of its own.
        demand: The agents that all the tasks need together. Each needs at least one.
        radius: How many cells away an agent sees a task.
        scatter: Start the agents in random cells, and not in one home cell.
        seed: Draws the tasks.
    """
    space, rng = torus(size, diagonal=True), np.random.default_rng(seed)
    if not 1 <= tasks <= space.size:
        raise pdes.InputError(f"tasks must be from 1 to {space.size:,}, the cells, not {tasks:,}.")
    if not tasks <= demand < 2**31:
        raise pdes.InputError(
            f"demand must be from {tasks:,}, one a task, to 2**31, not {demand:,}."
        )
    pdes.require_memory(12 * space.size + 60 * agents, "So many cells and agents")
    demands = np.zeros(space.size, np.int32)
    shares = rng.multinomial(demand - tasks, np.full(tasks, 1 / tasks))
    demands[rng.choice(space.size, tasks, replace=False)] = 1 + shares
    world = pdes.World(
        space,
        [Agent.search, Agent.commit, Progress.check],
        cell=Site(),
        observer=Progress(radius, demand),
        radius=radius,
        summary=summary,
        picture=partial(picture, space, Site, Agent),
    )
    world.set_cells(demand=demands, is_task=demands > 0)
    if scatter:
        world.scatter(Agent(), agents)
    else:
        world.add(Agent(), agents, at=space.cell_at(space.width // 2, space.height // 2))
    return world
