"""A world as a user writes it. Run as a script, it wrote `world.checkpoint`."""

from dataclasses import dataclass

import pdes
import pdes.analysis

GAINS = pdes.constant((1, 2, 3))
SPACE = pdes.Hexagons(6, 5)
FORECAST = pdes.analysis.Swarm(12, 0.5, 1.0)


@dataclass
class Patch:
    visits: int = 0


@dataclass
class Walker:
    """Its fields are named as modules and packages of the pdes that wrote the checkpoint."""

    memory: int = 0
    signals: float = 0.0
    rounds: int = 0
    crew: int = 0
    threads: int = 0

    def walk(self, ctx: pdes.RoundContext) -> None:
        if self.memory + self.rounds + self.crew + self.threads + self.signals < 0:
            raise pdes.ModelError("a negative count")
        self.memory += GAINS[self.rounds % 3]
        self.rounds += 1
        self.signals += ctx.trail(0)
        ctx.deposit(0, 1.0)
        ctx.add(ctx.here, visits=1)
        ctx.step(ctx.rng.integers(6))


class Census:
    def has_walked(self, ctx: pdes.RoundContext) -> bool:
        return ctx.repetition >= 1

    def count(self, ctx: pdes.RoundContext) -> None:
        ctx.emit("memory", total=int(ctx.columns(Walker)["memory"].sum()))


def summary(result: pdes.Result) -> dict[str, float]:
    visits = int(result.columns[Patch]["visits"].sum())
    return {"visits": visits, "cells": SPACE.size, "energy": FORECAST.expected_energy()}


def build() -> pdes.World:
    phases = [pdes.Repeat([Walker.walk], Census.has_walked), Census.count]
    trails = pdes.Trails(1, decay=0.25, fuzz=0.5)
    world = pdes.World(
        SPACE, phases, cell=Patch(), observer=Census(), trails=trails, summary=summary
    )
    world.scatter(Walker(), 12)
    return world


if __name__ == "__main__":
    pdes.run(build(), 4, checkpoint="world.checkpoint")
