"""Reynolds's boids, in continuous space: `pdes run boids.py --record --out results`."""

from dataclasses import dataclass, field

import numpy as np

import pdes

COHERE, SEPARATE, MATCH, TOO_CLOSE = 0.03, 0.015, 0.05, 2.0


@dataclass
class Boid:
    heading: np.ndarray = field(default_factory=lambda: np.zeros(2))

    def fly(self, ctx: pdes.RoundContext) -> None:
        turn, seen = np.zeros(2), 0
        for other, offset, distance in ctx.nearby(Boid):
            pull = COHERE - SEPARATE if distance < TOO_CLOSE else COHERE
            turn += pull * offset + MATCH * other.heading
            seen += 1
        self.heading += turn / max(seen, 1)
        self.heading /= np.linalg.norm(self.heading)
        ctx.step(self.heading)


def build(boids: int = 200, side: float = 100.0, vision: float = 10.0, seed: int = 0) -> pdes.World:
    """Birds steer towards those that they see, less so when too close, and match their headings."""
    space = pdes.Continuous(side, side, periodic=True)
    world = pdes.World(space, [Boid.fly], radius=vision, until=200)
    world.scatter(Boid(), boids, heading=np.random.default_rng(seed).uniform(-1, 1, (boids, 2)))
    return world
