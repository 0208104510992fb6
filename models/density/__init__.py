"""Random walkers estimate their density from how often they meet (Musco, Su and Lynch, 2016)."""

from dataclasses import dataclass

import pdes

from ..sizes import torus
from .report import Survey, picture, summary

__all__ = ["build"]


@dataclass
class Walker:
    met: int = 0

    def walk(self, ctx: pdes.RoundContext) -> None:
        ctx.step(ctx.rng.integers(ctx.space.degree(ctx.here)))

    def count(self, ctx: pdes.RoundContext) -> None:
        others = ctx.crowd() - 1
        if ctx.observer.detect == 1:
            self.met += others
        else:
            for _ in range(others):
                self.met += ctx.rng.random() < ctx.observer.detect


def build(size: str = "1000x1000", agents: int = 100_000, detect: float = 1.0) -> pdes.World:
    """Random walkers estimate how crowded their world is by counting those they meet.

    Args:
        size: The sides of the torus, two or three.
        agents: The number of walkers.
        detect: The probability of noticing another walker in the same cell.
    """
    space = torus(size)
    world = pdes.World(
        space,
        [Walker.walk, Walker.count, Survey.sample],
        observer=Survey(detect, Walker, agents, space.size),
        until=50,
        summary=summary,
        picture=picture,
    )
    world.scatter(Walker(), agents)
    return world
