"""A world that uses every feature of a continuous space at once, over cells that sleep."""

import math
from dataclasses import dataclass

import numpy as np

import pdes


@dataclass
class Water:
    weed: float = 1.0
    ripples: int = 0

    def grow(self, ctx):
        self.weed += 0.25 + sum(distance for _, _, distance in ctx.nearby(Fish, 0.7))
        if ctx.rng.random() < 0.02 and ctx.space.is_free(ctx.position):
            ctx.spawn(Fry)
        if self.weed > 1.5:
            ctx.sleep()

    def ripple(self, ctx):
        self.ripples = (3 * self.ripples + ctx.sender) % 1009
        ctx.wake()


@dataclass
class Fish:
    mood: float = 0.0

    def swim(self, ctx):
        rng, pull = ctx.rng, np.zeros(len(ctx.space.size))
        for other, offset, distance in ctx.nearby(Fish):
            self.mood = 0.5 * self.mood + math.sin(other.mood + other.position[0] + distance)
            pull += 0.1 * offset - (other.position / 7 + True) / (99 + len(pull) * offset)
            if rng.random() < 0.02:
                ctx.send(other, Fish.hear, tuple(offset))
        for axis in range(len(pull)):
            pull[axis] = max(-1.0, min(pull[axis], 1.0)) + rng.uniform(-1, 1)
        if ctx.step(pull):
            self.mood += ctx.cell(ctx.position + 0.5 * pull).weed + ctx.trail(0) + ctx.crowd()
            ctx.deposit(0, 0.5, ctx.position + pull)
            ctx.add(ctx.position + pull, weed=-0.5)
        if rng.random() < 0.2:
            ctx.post(Water.ripple, radius=1.2)
            ctx.post(Fry.squeak, radius=0.9)
        if rng.random() < 0.1:
            ctx.spawn(Fry, mood=self.mood)
        if rng.random() < 0.1:
            ctx.sleep()
        if rng.random() < 0.15:
            ctx.die()

    def hear(self, ctx, offset):
        self.mood += offset[-1] + ctx.space.cell_at(*ctx.position)
        goal = ctx.space.size - ctx.position
        if ctx.space.is_free(goal):
            ctx.move(goal)
            ctx.spawn(Fish, 0.999 * goal if ctx.space.is_free(0.999 * goal) else goal)
        ctx.wake()


@dataclass
class Fry(Fish):
    def squeak(self, ctx):
        self.mood = 0.5 * self.mood + ctx.sender


class Angler:
    def count(self, ctx):
        middle = float(ctx.columns(Fish)["position"].sum())
        ctx.emit("census", fish=ctx.count(Fish), water=ctx.count(Water), middle=middle)


def pond(space, fish=40):
    phases = [Fish.swim, Water.grow, Angler.count]
    trails = pdes.Trails(1, decay=0.1)
    world = pdes.World(space, phases, cell=Water(), observer=Angler(), trails=trails, radius=1.5)
    world.scatter(Fish(), fish)
    world.scatter(Fry(), 5, distinct=True)
    world.set_cells(active=np.arange(space.grid.size) % 3 > 0)
    return world


def ponds():
    """A periodic one among obstacles, and a bounded one in three dimensions."""
    free = np.random.default_rng(0).random((20, 5)) < 0.8
    spaces = pdes.Continuous(4.5, 17, periodic=True, free=free), pdes.Continuous(3, 2.5, 9)
    return list(map(pond, spaces))
