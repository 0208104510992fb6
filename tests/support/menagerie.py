"""A world that uses every feature of a round at once, as often as its drawn `odds` say."""

from dataclasses import dataclass, field

import numpy as np

import pdes

MOVE, WRITE, SEND, POST, CLAIM, PROPOSE, SPAWN, DIE, SLEEP, EMIT = range(10)


@dataclass
class Ground:
    heat: float = 0.0
    marks: int = 0
    peak: np.int16 = field(default_factory=np.int16)
    room: int = 2

    def diffuse(self, ctx):
        for cell in ctx.neighbours():
            self.heat += 0.1 * (cell.heat - self.heat)
        self.room += ctx.rng.random() < 0.3

    def admit(self, ctx, size):
        self.marks = (3 * self.marks + ctx.sender) % 1009
        if self.room < size:
            return False
        self.room -= size
        ctx.send(ctx.sender, Hare.hear, 0.5, 0)
        return True


@dataclass
class Hare:
    energy: float = 1.0
    memory: np.ndarray = field(default_factory=lambda: np.zeros(3, np.int32))
    wins: int = 0

    def wants(self, ctx, action):
        return ctx.rng.random() < ctx.observer.odds[action]

    def act(self, ctx):
        rng, goal = ctx.rng, ctx.here
        self.wins += ctx.accepted
        for number, cell in enumerate(ctx.neighbours(2, here=True)):
            if rng.integers(number + 1) == 0:
                goal = cell.id
            for other in ctx.agents(Hare, cell):
                if other.id == ctx.id:
                    continue
                self.energy = 0.9 * self.energy + 0.1 * other.energy
                self.memory[other.id % 3] = (other.memory[0] + other.cell + ctx.crowd(cell)) % 99
                if other.wins > self.wins:
                    break
        if self.wants(ctx, MOVE):
            ctx.move(ctx.space.towards(ctx.here, goal))
        if self.wants(ctx, WRITE):
            ctx.add(goal, heat=rng.normal() * 10.0 ** rng.integers(9), marks=1)
            ctx.maximise(goal, peak=rng.integers(-9, 99))
            ctx.add(ctx.observer, total=rng.exponential(), writes=1)
            ctx.minimise(ctx.observer, least=rng.uniform(-1, 1))
            ctx.write(rng.integers(ctx.space.size), marks=ctx.id)
        if self.wants(ctx, SEND):
            ctx.send(rng.integers(ctx.id + 1), Hare.hear, self.energy, 2)
        if self.wants(ctx, POST):
            ctx.post(Hare.hear, 1, 0)
        if self.wants(ctx, CLAIM):
            ctx.claim(goal % 3 % ctx.space.size, priority=rng.integers(2), capacity=3)
        elif self.wants(ctx, PROPOSE):
            ctx.propose(goal // 4, Ground.admit, rng.integers(3))
        if self.wants(ctx, SPAWN) and ctx.crowd(kind=Hare) < 4:
            ctx.spawn(Hare, goal, energy=self.energy / 2)
            ctx.spawn(Fox)
        if self.wants(ctx, SLEEP):
            ctx.sleep()
        if self.wants(ctx, DIE):
            ctx.die()

    def hear(self, ctx, news, relays):
        self.energy = 0.5 * self.energy + news + ctx.sender
        ctx.wake()
        if relays:
            ctx.send(ctx.rng.integers(ctx.id + 1), Hare.hear, self.energy, relays - 1)
        if self.wants(ctx, MOVE):
            ctx.move(ctx.rng.integers(ctx.space.size))
        if self.wants(ctx, EMIT):
            ctx.emit("heard", sender=ctx.sender, energy=self.energy)


@dataclass
class Fox:
    meals: int = 0

    def hunt(self, ctx):
        self.meals += ctx.accepted + ctx.repetition
        if ctx.observer.hares:
            ctx.claim(ctx.rng.integers(ctx.observer.hares), kind=Hare)
        if self.meals > 8:
            ctx.die()


@dataclass
class Warden:
    odds: np.ndarray
    hares: int
    total: float = 0.0
    least: float = 0.0
    writes: int = 0

    def is_tired(self, ctx):
        return ctx.rng.random() < 0.6

    def report(self, ctx):
        ctx.emit("census", hares=ctx.count(Hare), known=len(ctx.columns(Hare)["id"]))


def menagerie(space, hares, foxes, odds):
    phases = [Hare.act, pdes.Repeat([Fox.hunt], Warden.is_tired), Ground.diffuse, Warden.report]
    warden = Warden(np.array(odds, float), hares)
    world = pdes.World(space, phases, cell=Ground(), observer=warden, radius=2, until=6)
    world.scatter(Hare(), hares)
    world.add(Fox(), foxes)
    return world
