"""The round models without pdes, each written the fastest way that its tool offers."""

import time
from typing import Any

import numpy as np

from benchmarks.timing import Contender, Lap


def numpy_density(side: int, agents: int, rounds: int) -> Contender:
    def lap() -> Lap:
        rng, met = np.random.default_rng(0), np.zeros(agents, np.int64)
        y, x = np.divmod(np.sort(rng.integers(side * side, size=agents, dtype=np.int32)), side)
        dx, dy = np.array([[1, 0, -1, 0], [0, 1, 0, -1]], np.int32)
        wrapped = np.arange(side + 2, dtype=np.int32) % side  # quicker than % on every agent
        wrapped[-1] = side - 1
        began = time.perf_counter()
        for _ in range(rounds):
            directions = rng.integers(4, size=agents)
            x, y = wrapped.take(x + dx.take(directions)), wrapped.take(y + dy.take(directions))
            cells = (y * side + x).astype(np.intp)
            met += np.bincount(cells).take(cells) - 1
        return Lap(agents * rounds, time.perf_counter() - began)

    return lap


def mesa_sugarscape(side: int, rounds: int) -> Contender:
    """The rules of `pdes_models.sugarscape`, with the sugar in a NumPy array."""
    import mesa
    from mesa.discrete_space import CellAgent, OrthogonalMooreGrid

    def bid(forager: Any, sugar: Any, bids: dict[Any, list[Any]]) -> None:
        draw = forager.random.random
        free = [cell for cell in forager.cell.connections.values() if cell.is_empty]
        if free:
            goal = max(free, key=lambda cell: sugar[cell.coordinate] + draw())
            bids.setdefault(goal, []).append((forager.wealth, draw(), forager))

    def step(model: Any, sugar: Any, capacity: Any) -> None:
        undecided = list(model.agents)
        while undecided:
            bids: dict[Any, list[Any]] = {}
            for forager in undecided:
                bid(forager, sugar, bids)
            undecided = []
            for goal, rivals in bids.items():
                winner, *losers = (rival[2] for rival in sorted(rivals))
                winner.cell = goal
                undecided += losers
        for forager in list(model.agents):
            forager.wealth += int(sugar[forager.cell.coordinate]) - forager.metabolism
            sugar[forager.cell.coordinate] = 0
            if forager.wealth < 0:
                forager.remove()
        sugar += sugar < capacity

    def lap() -> Lap:
        model, steps = mesa.Model(rng=0), 0
        grid = OrthogonalMooreGrid((side, side), torus=True, random=model.random)
        capacity = model.rng.integers(7, size=(side, side))
        for cell in model.random.sample(list(grid.all_cells), side * side // 2):
            forager = CellAgent(model)
            forager.cell = cell
            forager.wealth, forager.metabolism = (
                model.random.randint(5, 25),
                model.random.randint(1, 3),
            )
        sugar, began = capacity.copy(), time.perf_counter()
        for _ in range(rounds):
            steps += len(model.agents)
            step(model, sugar, capacity)
        return Lap(steps, time.perf_counter() - began)

    return lap
