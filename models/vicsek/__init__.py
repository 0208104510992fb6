"""Particles that steer as their neighbours do, and flock (Vicsek and others, 1995)."""

import math
from dataclasses import dataclass

import numpy as np

import pdes

from .report import Survey, picture, summary

__all__ = ["build"]


@dataclass
class Particle:
    vx: float = 1.0  # its heading, as a unit vector
    vy: float = 0.0

    def steer(self, ctx: pdes.RoundContext) -> None:
        vx = vy = 0.0
        for other, _, _ in ctx.nearby(Particle, itself=True):
            vx += other.vx
            vy += other.vy
        noise, speed = ctx.observer.noise, ctx.observer.speed
        heading = math.atan2(vy, vx) + ctx.rng.uniform(-noise / 2, noise / 2)
        self.vx, self.vy = math.cos(heading), math.sin(heading)
        ctx.step((speed * self.vx, speed * self.vy))


def build(
    agents: int = 400, side: float = 10.0, noise: float = 1.0, speed: float = 0.03, seed: int = 0
) -> pdes.World:
    """Particles take the mean heading of all within a distance of 1, with some noise.

    Args:
        agents: The number of particles.
        side: The side of the square, whose opposite edges are joined.
        noise: The width of the uniform error in each new heading, in radians.
        speed: How far a particle moves in a round.
        seed: Draws the first headings.
    """
    if agents < 1:
        raise pdes.InputError(f"agents must be 1 or more, not {agents}.")
    if not 0 < side <= 1e9:
        raise pdes.InputError(f"side must be above 0 and at most 1e9, not {side}.")
    pdes.require_memory(150 * agents, f"{agents:,} particles")
    world = pdes.World(
        pdes.Continuous(side, side, periodic=True),
        [Particle.steer, Survey.sample],
        observer=Survey(noise, speed, Particle),
        radius=1.0,
        until=500,
        summary=summary,
        picture=picture,
    )
    headings = np.random.default_rng(seed).uniform(-math.pi, math.pi, agents)
    world.scatter(Particle(), agents, vx=np.cos(headings), vy=np.sin(headings))
    return world
