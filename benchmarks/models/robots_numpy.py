"""Robots map 4,096 hexagons, written naively as in Pellegrini and Quaglia's slides (PADABS 2014).

Each robot's map is a pair of NumPy arrays. Cells list who is in them. All goes through ctx.states.
"""

import random

import numpy as np

import pdes

SIDE = 64
CELLS = SIDE * SIDE
Y, X = np.divmod(np.arange(CELLS), SIDE)


class Cell:
    def __init__(self, links: list[int]) -> None:
        self.links = links  # six neighbours, or -1
        self.agents: list[int] = []


class Robot:
    def __init__(self) -> None:
        self.visited = np.zeros(CELLS, bool)
        self.links = np.full((CELLS, 6), -1, np.int32)
        self.cell: int | None = None
        self.met = 0

    def start(self, ctx: pdes.Context) -> None:
        ctx.send(ctx.id, ctx.rng.uniform(1, 11), Robot.enter, ctx.rng.integers(CELLS))

    def enter(self, ctx: pdes.Context, where: int) -> None:
        if self.cell is not None:
            ctx.states[self.cell].agents.remove(ctx.id)
        self.cell = where
        cell = ctx.states[where]
        self.visited[where] = True
        self.links[where] = cell.links
        for other in cell.agents:
            self.merge(ctx.states[other])
        cell.agents.append(ctx.id)
        if not self.visited.all():
            ctx.send(ctx.id, ctx.rng.exponential(5), Robot.enter, self.choose(ctx))

    def merge(self, other: "Robot") -> None:
        theirs, mine = other.visited & ~self.visited, self.visited & ~other.visited
        self.links[theirs] = other.links[theirs]
        other.links[mine] = self.links[mine]
        self.visited |= theirs
        other.visited |= mine
        self.met += 1
        other.met += 1

    def choose(self, ctx: pdes.Context) -> int:
        ways = [int(c) for c in self.links[self.cell] if c >= 0]
        new = [c for c in ways if not self.visited[c]]
        if new or ctx.rng.random() < 0.1:
            return ctx.rng.choice(new or ways)
        unknown = np.flatnonzero(~self.visited)
        target = unknown[
            np.argmin((X[unknown] - X[self.cell]) ** 2 + (Y[unknown] - Y[self.cell]) ** 2)
        ]
        return min(ways, key=lambda c: (X[c] - X[target]) ** 2 + (Y[c] - Y[target]) ** 2)


def hexagon_links(cell: int, rng: random.Random) -> list[int]:
    y, x = divmod(cell, SIDE)
    around = [(x - 1, y), (x + 1, y)] + [
        (x + dx + y % 2, y + dy) for dx in (-1, 0) for dy in (-1, 1)
    ]
    return [
        b * SIDE + a if 0 <= a < SIDE and 0 <= b < SIDE and rng.random() > 0.01 else -1
        for a, b in around
    ]


def summary(result: pdes.Result) -> dict[str, float]:
    robots = result.states[CELLS:]
    return {
        "coverage": np.mean([r.visited.mean() for r in robots]),
        "merges": sum(r.met for r in robots) // 2,
    }


def build(robots: int = 500, until: float = 600, seed: int = 0) -> pdes.Model:
    rng = random.Random(seed)
    lps = [Cell(hexagon_links(i, rng)) for i in range(CELLS)] + [Robot() for _ in range(robots)]
    return pdes.Model(lps, until=until, summary=summary)
