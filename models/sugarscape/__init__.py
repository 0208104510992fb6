"""Sugarscape (Epstein and Axtell, 1996), with all moves made at once and conflicts bid for."""

from dataclasses import dataclass
from functools import partial

import numpy as np

import pdes

from ..sizes import torus
from .report import picture, summary

__all__ = ["build"]

MOST_SUGAR = 6
SETTLED, UNDECIDED = -1, -2


@dataclass
class Patch:
    sugar: int
    capacity: int

    def grow(self, ctx: pdes.RoundContext) -> None:
        growth = self.sugar < self.capacity
        self.sugar += growth
        ctx.add(ctx.observer, grown=growth)


@dataclass
class Forager:
    wealth: int = 0
    metabolism: int = 0
    goal: int = UNDECIDED  # the cell that it is bidding for

    def bid(self, ctx: pdes.RoundContext) -> None:
        if self.goal == SETTLED:
            return
        goal, best = SETTLED, -1.0
        for patch in ctx.neighbours():
            if ctx.crowd(patch) == 0:
                appeal = patch.sugar + ctx.rng.random()  # the fraction breaks ties
                if appeal > best:
                    goal, best = patch.id, appeal
        self.goal = goal
        if goal != SETTLED:
            ctx.claim(goal, priority=-self.wealth)

    def settle(self, ctx: pdes.RoundContext) -> None:
        if self.goal == SETTLED:
            return
        if ctx.accepted:
            ctx.move(self.goal)
            self.goal = SETTLED
        else:
            ctx.add(ctx.observer, losers=1)

    def eat(self, ctx: pdes.RoundContext) -> None:
        meal = ctx.cell().sugar
        ctx.write(ctx.here, sugar=0)
        ctx.add(ctx.observer, eaten=meal)
        if ctx.crowd() > ctx.observer.max_occupancy:
            ctx.maximise(ctx.observer, max_occupancy=ctx.crowd())
        self.wealth += meal - self.metabolism
        self.goal = UNDECIDED
        if self.wealth < 0:
            ctx.die()


@dataclass
class Census:
    losers: int = 0  # in this round of bidding
    bidding_rounds: int = 0
    max_occupancy: int = 0
    eaten: int = 0
    grown: int = 0

    def all_settled(self, ctx: pdes.RoundContext) -> bool:
        losers, self.losers = self.losers, 0
        self.bidding_rounds += 1
        return losers == 0

    def report(self, ctx: pdes.RoundContext) -> None:
        ctx.emit("census", alive=ctx.count(Forager), eaten=self.eaten, grown=self.grown)


def build(size: str = "1024x1024", seed: int = 0) -> pdes.World:
    """Foragers bid for the sweetest free cell in view, eat, and starve or thrive.

    Args:
        size: The sides of the torus. Half of its cells start with a forager.
        seed: Draws the sugar, and each forager's wealth and metabolism.
    """
    space, rng = torus(size, diagonal=True), np.random.default_rng(seed)
    pdes.require_memory(60 * space.size, f"A sugarscape of {space.size:,} cells")
    bidding = pdes.Repeat([Forager.bid, Forager.settle], until=Census.all_settled)
    world = pdes.World(
        space,
        [bidding, Forager.eat, Patch.grow, Census.report],
        cell=Patch(np.uint8(0), np.uint8(0)),  # type: ignore[arg-type]
        observer=Census(),
        until=25,
        summary=summary,
        picture=partial(picture, space, Patch, Forager),
    )
    capacity = rng.integers(MOST_SUGAR + 1, size=space.size, dtype=np.uint8)
    world.set_cells(sugar=capacity, capacity=capacity)
    count = space.size // 2
    wealth, metabolism = rng.integers(5, 26, count), rng.integers(1, 4, count)
    world.scatter(Forager(), count, distinct=True, wealth=wealth, metabolism=metabolism)
    return world
