"""Sparse activity: a forest fire on cells that sleep, against Mesa."""

import time
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import pdes
from benchmarks.bench import Bench
from benchmarks.report import Table
from benchmarks.timing import Lap, Race

SIDES = (100, 500)


@dataclass
class Plot:
    tree: bool = False

    def burn(self, ctx: pdes.RoundContext) -> None:
        self.tree = False
        ctx.post(Plot.ignite)
        ctx.sleep()

    def ignite(self, ctx: pdes.RoundContext) -> None:
        if self.tree:
            ctx.wake()


def our_fire(trees: Any) -> Lap:
    """Burn a square forest from its left edge. A lap's events are the trees that burnt."""
    world = pdes.World(pdes.Grid(*trees.shape), [Plot.burn], cell=Plot())
    world.set_cells(tree=trees, active=trees & (np.arange(len(trees)) == 0))
    result = pdes.run(world, workers=2, progress=False)
    return Lap(int(trees.sum() - result.columns[Plot]["tree"].sum()), result.seconds)


def mesa_fire(trees: Any, steps_all: bool = False) -> Lap:
    """Burn the same in Mesa. With `steps_all`, each round asks every tree whether it burns."""
    import mesa
    from mesa.discrete_space import FixedAgent, OrthogonalVonNeumannGrid

    model, front, burnt = mesa.Model(rng=0), [], 0
    grid = OrthogonalVonNeumannGrid(trees.shape, random=model.random)
    for row, column in np.argwhere(trees).tolist():
        tree = FixedAgent(model)
        tree.cell, tree.lit = grid[row, column], None if column else 0  # in which round
        front += [tree] * (column == 0)
    began, round = time.perf_counter(), 0
    while front:
        burning = [x for x in model.agents if x.lit == round] if steps_all else front
        front, burnt, round = [], burnt + len(burning), round + 1
        for tree in burning:
            for cell in tree.cell.connections.values():
                for other in cell.agents:
                    if other.lit is None:
                        other.lit = round
                        front.append(other)
    return Lap(burnt, time.perf_counter() - began)


def fire(bench: Bench) -> Table:
    table = Table(["2 workers", "ns a burnt tree", "Against", "ns", "Times faster", "Range"])
    for side in SIDES:
        name, trees = f"{side} x {side}", np.random.default_rng(0).random((side, side)) < 0.65
        others = {"Mesa, a list of the burning": partial(mesa_fire, trees)}
        if side == min(SIDES):
            others["Mesa, every tree"] = partial(mesa_fire, trees, steps_all=True)
        race = Race({name: partial(our_fire, trees), **others}, min(bench.rounds, 3))
        for other in others:
            table.add(*race.row(name, other))
    return table
