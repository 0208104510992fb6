"""The cells, and the robots that drive through them."""

from dataclasses import dataclass

import pdes

from ..birth_death.swarm import Robot

WIDTH = 4.0  # metres, of the square arena
SPEED = 0.05  # metres a second
BRUSH = 0.1  # metres
HEADINGS = ((1, 0), (0, 1), (-1, 0), (0, -1))


@dataclass(frozen=True)
class Arena:
    first: int  # the LP of the first cell
    side: int  # in cells

    @property
    def crossing_time(self) -> float:
        return WIDTH / self.side / SPEED


@dataclass(slots=True)
class Cell:
    present: int = 0
    area: float = 0.0
    since: float = 0.0

    def admit(self, now: float, change: int) -> None:
        self.area, self.since = self.area_at(now), now
        self.present += change

    def area_at(self, time: float) -> float:
        """A robot cleans only while it has the cell to itself."""
        return self.area + (self.present == 1) * BRUSH * SPEED * (time - self.since)


class Cleaner(Robot):
    def __init__(self, birth: float, death: float, arena: Arena) -> None:
        super().__init__(birth, death)
        self.arena = arena
        self.x = self.y = self.heading = self.next_move = 0

    def wake(self, ctx: pdes.Context) -> None:
        rng, side = ctx.rng, self.arena.side
        self.x, self.y, self.heading = rng.integers(side), rng.integers(side), rng.integers(4)
        self.enter(ctx, rng.random())
        super().wake(ctx)

    def move(self, ctx: pdes.Context) -> None:
        self.cell(ctx).admit(ctx.now, -1)
        dx, dy = HEADINGS[self.heading]
        if 0 <= self.x + dx < self.arena.side and 0 <= self.y + dy < self.arena.side:
            self.x, self.y = self.x + dx, self.y + dy
        else:
            self.heading = (self.heading + 2) % 4
        self.enter(ctx, 1.0)

    def enter(self, ctx: pdes.Context, share_to_cross: float) -> None:
        cell = self.cell(ctx)
        cell.admit(ctx.now, 1)
        if cell.present > 1:
            self.heading = ctx.rng.integers(4)
        self.next_move = ctx.send(ctx.id, share_to_cross * self.arena.crossing_time, Cleaner.move)

    def retire(self, ctx: pdes.Context) -> None:
        ctx.cancel(self.next_move)
        self.cell(ctx).admit(ctx.now, -1)
        super().retire(ctx)

    def cell(self, ctx: pdes.Context) -> Cell:
        return ctx.states[self.arena.first + self.x + self.arena.side * self.y]
