"""A world whose agents share a base class that has no agents of its own, and have an enum field."""

from dataclasses import dataclass
from enum import IntEnum

import pdes


class Mood(IntEnum):
    CALM, SCARED = 1, 2


@dataclass
class Animal:
    mood: Mood = Mood.CALM
    looks: int = 0
    crowd: int = 0
    kin: int = 0
    scares: int = 0
    wins: int = 0

    def look(self, ctx):
        self.looks += 1
        self.crowd, self.kin = ctx.crowd(kind=Animal), 0
        for other in ctx.agents(Animal):
            self.kin += type(other) is type(self)

    def roam(self, ctx):
        self.wins += ctx.accepted
        ctx.step(ctx.rng.integers(4))

    def startle(self, ctx, mood):
        self.mood = mood
        self.scares += mood is Mood.SCARED


@dataclass
class Wolf(Animal):
    wool_seen: int = 0

    def hunt(self, ctx):
        has_bid = False
        for other in ctx.agents(Animal):
            if not isinstance(other, Sheep):
                continue
            self.wool_seen += other.wool
            ctx.send(other, Animal.startle, Mood.SCARED)
            if other.__class__ is Lamb and not has_bid:
                ctx.claim(other)
                has_bid = True


@dataclass
class Sheep(Animal):
    wool: int = 3

    def look(self, ctx):
        super().look(ctx)
        self.looks += 10


@dataclass
class Lamb(Sheep):
    def startle(self, ctx, mood):
        super(Lamb, self).startle(ctx, mood)  # noqa: UP008
        if self.scares == 1:
            ctx.spawn(type(self), wool=1)


@dataclass
class Ranger:
    animals: int = 0
    sheep: int = 0
    scared: int = 0

    def count(self, ctx):
        self.animals, self.sheep = ctx.count(Animal), ctx.count(Sheep)
        self.scared = (ctx.columns(Animal)["mood"] == Mood.SCARED).sum()


def savanna(space, wolves, sheep, lambs):
    phases = [Animal.look, Wolf.hunt, Animal.roam, Ranger.count]
    world = pdes.World(space, phases, observer=Ranger())
    for agent, count in (Wolf(), wolves), (Sheep(), sheep), (Lamb(), lambs):
        world.scatter(agent, count)
    return world
