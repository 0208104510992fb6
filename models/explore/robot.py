"""A robot explores alone until it meets others, and then as part of a cluster."""

from typing import Any, NamedTuple

import pdes

from .area import Cell
from .bitmaps import Pieces, join, set_bits
from .chart import VISITED, Chart
from .search import Path

MEAN_STAY = 5.0
PATIENCE = 20.0  # from making an appointment to its deadline
PAUSE = 10.0  # from the end of one appointment to the next
SIGHTINGS_KEPT = 3
SIGHTING_LIFE = 30.0
CURIOSITY = 0.2  # the chance of heading for a fresh sighting, when a new target is due
NOWHERE = -1
DIGESTED = """accuracy appointment best_merge cell chart chasing cluster exits free_at home merges
number place reported route sightings taken target""".split()

# The gain, the time, the partner, and what each had visited, as pieces or as a bitmap.
Merge = tuple[int, float, int, Pieces | int, Pieces | int]


class Appointment(NamedTuple):
    partner: int
    place: int
    deadline: float


class Sighting(NamedTuple):
    time: float
    number: int
    place: int


class Robot:
    # Slots are optional. They make a state quicker to use, and to save.
    __slots__ = """accuracy appointment best cell chart chasing cluster exits free_at home merges
    number path place reported sightings steps_left target""".split()
    # `route` and `best_merge` set these, so that an older checkpoint gives them values too.
    path: Path  # a snapshot shares a tuple however long it is, where it would copy a list
    steps_left: int
    best: Merge

    def __init__(self, number: int, cell: int, axes: tuple[int, ...], accuracy: float) -> None:
        self.number = number
        self.accuracy = accuracy
        self.home = self.cell = cell
        self.place = NOWHERE
        self.exits: tuple[int, ...] = ()  # the offsets of its cell's open links
        self.chart = Chart(axes)
        self.cluster = 1 << number  # the robots known to share its frame of reference, as bits
        self.target = NOWHERE
        self.chasing = False  # the target is a sighting, not a frontier
        self.route = []
        self.appointment: Appointment | None = None
        self.free_at = 0.0
        self.sightings: tuple[Sighting, ...] = ()  # of robots outside the cluster, newest first
        self.merges = 0
        self.reported = 0
        self.best_merge = (0, 0.0, 0, 0, 0)  # for the picture

    @property
    def finished(self) -> bool:
        return self.place != NOWHERE and not self.chart.has_frontier

    def start(self, ctx: pdes.Context) -> None:
        ctx.send(ctx.id, ctx.rng.uniform(1, 11), Robot.land)

    def land(self, ctx: pdes.Context) -> None:
        self.enter(ctx, self.home)
        self.stay(ctx)

    def step(self, ctx: pdes.Context) -> None:
        if self.chart.has_frontier:  # another robot may have completed its map meanwhile
            if self.appointment and ctx.now > self.appointment.deadline:
                self.end_appointment(ctx)
            if self.appointment:
                offset = self.appointment.place - self.place  # 0 to wait here
            else:
                self.plan(ctx)
                self.steps_left -= 1
                offset = self.path[self.steps_left]
            if offset:
                cell: Cell = ctx.states[self.cell]
                cell.robots.remove(ctx.id)
                self.enter(ctx, cell.neighbours[self.exits.index(offset)])
        self.stay(ctx)

    def stay(self, ctx: pdes.Context) -> None:
        known, frontier = self.chart.size, self.chart.has_frontier
        if 2 * known > 3 * self.reported or not frontier:
            self.reported = known
            ctx.emit("coverage", known=known)
        if frontier:
            ctx.send(ctx.id, ctx.rng.exponential(MEAN_STAY), Robot.step)
        else:
            cell: Cell = ctx.states[self.cell]
            cell.robots.remove(ctx.id)
            cell.finished += (ctx.id,)

    def enter(self, ctx: pdes.Context, lp: int) -> None:
        cell: Cell = ctx.states[lp]
        self.cell, self.place, self.exits = lp, cell.place, cell.offsets
        self.chart.sense(self.place, self.exits)
        present = cell.robots
        if cell.finished:  # they all have one map, so one merge will do
            self.meet(ctx, ctx.states[cell.finished[0]])
        if present:
            mates = []
            for occupant in present:
                if self.meet(ctx, other := ctx.states[occupant]):
                    mates.append(other)
            if mates:
                self.share_targets(ctx, mates)
        present.append(ctx.id)

    def meet(self, ctx: pdes.Context, other: "Robot") -> bool:
        """Returns whether the two have merged."""
        cluster = other.cluster
        if not self.cluster & cluster:
            if self.keeps_appointment_with(ctx, other):
                self.end_appointment(ctx)
                other.end_appointment(ctx)
            elif not other.finished:
                self.greet_stranger(ctx, other)
                return False
            self.remember_merge(ctx, other)
        elif self.appointment and self.keeps_appointment_with(ctx, other):
            self.end_appointment(ctx)  # a third robot has united them since
            other.end_appointment(ctx)
        self.chart.merge(other.chart)
        if self.cluster != cluster:
            self.cluster = other.cluster = self.cluster | cluster
        if self.sightings or other.sightings:
            self.sightings = other.sightings = self.newest(ctx, self.sightings + other.sightings)
        self.merges += 1
        return True

    def greet_stranger(self, ctx: pdes.Context, other: "Robot") -> None:
        """Note the sighting. If both are free, they agree to verify their estimate next door."""
        self.see(ctx, other.number)
        other.see(ctx, self.number)
        if not (self.is_free(ctx) and other.is_free(ctx) and self.exits):
            return
        ours = theirs = ctx.rng.choice(self.exits)
        if ctx.rng.random() >= self.accuracy:
            theirs = ctx.rng.choice([offset for offset in self.exits if offset != ours] or [0])
        deadline = ctx.now + PATIENCE
        self.agree(Appointment(other.number, self.place + ours, deadline))
        other.agree(Appointment(self.number, self.place + theirs, deadline))

    def is_free(self, ctx: pdes.Context) -> bool:
        return not self.appointment and ctx.now >= self.free_at and not self.finished

    def agree(self, appointment: Appointment) -> None:
        self.appointment = appointment
        self.target, self.steps_left = NOWHERE, 0

    def keeps_appointment_with(self, ctx: pdes.Context, other: "Robot") -> bool:
        ours = self.appointment
        return (
            ours is not None
            and ours[:2] == (other.number, self.place)
            and ctx.now <= ours.deadline
            and other.appointment == (self.number, self.place, ours.deadline)
        )

    def end_appointment(self, ctx: pdes.Context) -> None:
        self.appointment, self.free_at = None, ctx.now + PAUSE

    def see(self, ctx: pdes.Context, number: int) -> None:
        self.sightings = self.newest(ctx, (Sighting(ctx.now, number, self.place), *self.sightings))

    def newest(self, ctx: pdes.Context, sightings: tuple[Sighting, ...]) -> tuple[Sighting, ...]:
        kept: dict[int, Sighting] = {}
        for sighting in sorted(sightings, reverse=True):
            if sighting.time > ctx.now - SIGHTING_LIFE and not self.cluster >> sighting.number & 1:
                kept.setdefault(sighting.number, sighting)
        return tuple(kept.values())[:SIGHTINGS_KEPT]

    def share_targets(self, ctx: pdes.Context, mates: list["Robot"]) -> None:
        """The newcomer keeps clear of the others' targets, and tells them its own."""
        chart = self.chart
        if self.appointment or not chart.has_frontier:
            return
        for mate in mates:
            if (target := mate.target) != NOWHERE:
                if target == self.target and not chart.is_taken(target):
                    self.steps_left = 0
                chart.take(target)
        self.plan(ctx)
        for mate in mates:
            mate.chart.take(self.target)

    def plan(self, ctx: pdes.Context) -> None:
        """Keep the route while it leads somewhere worth going. Otherwise find another."""
        if self.steps_left and (self.chasing or self.chart.is_frontier(self.target)):
            return
        lead = self.take_lead(ctx) if self.sightings else NOWHERE
        last = ctx.rng.random() < 0.5
        if lead == NOWHERE:
            self.chasing, path = False, self.chart.route_to_frontier(self.place, self.exits, last)
        else:
            self.chasing, path = True, self.chart.route_to(self.place, lead)
        self.path, self.steps_left, self.target = path, len(path), self.place + sum(path)

    def take_lead(self, ctx: pdes.Context) -> int:
        """Where a stranger was last seen, if this robot cares to look there, or `NOWHERE`."""
        self.sightings = self.newest(ctx, self.sightings)
        if not self.sightings or ctx.rng.random() >= CURIOSITY:
            return NOWHERE
        place, self.sightings = self.sightings[0].place, self.sightings[1:]
        return place if place != self.place and self.chart.is_visited(place) else NOWHERE

    def remember_merge(self, ctx: pdes.Context, other: "Robot") -> None:
        ours, theirs = self.chart, other.chart
        gain = ours.merged_size(theirs) - max(ours.size, theirs.size)
        if gain > self.best[0]:
            self.best = (gain, ctx.now, other.number, ours.pieces(VISITED), theirs.pieces(VISITED))

    # The rest is what the digest sees. An older checkpoint loads through the setters.

    def __digest_attributes__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in DIGESTED}

    @property
    def route(self) -> list[int]:
        """The offsets still to go, last step first."""
        return list(self.path[: self.steps_left])

    @route.setter
    def route(self, offsets: list[int]) -> None:
        self.path = tuple(offsets)
        self.steps_left = len(offsets)

    @property
    def taken(self) -> int:
        """The places that its cluster mates are heading for, as a bitmap."""
        return sum(1 << place for place in self.chart.taken_places())

    @taken.setter
    def taken(self, bitmap: int) -> None:
        self.chart.replace_taken(set_bits(bitmap))

    @property
    def best_merge(self) -> tuple[int, float, int, int, int]:
        """The merge that taught most: the gain, the time, the partner, and both maps as bitmaps."""
        tiling = self.chart.tiling
        ours, theirs = (x if isinstance(x, int) else join(tiling, x) for x in self.best[3:])
        return *self.best[:3], ours, theirs

    @best_merge.setter
    def best_merge(self, merge: tuple[int, float, int, int, int]) -> None:
        self.best = merge
