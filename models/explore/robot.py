"""A robot explores alone until it meets others, and then as part of a cluster."""

from typing import NamedTuple

import pdes

from .area import Cell
from .chart import Chart

MEAN_STAY = 5.0
PATIENCE = 20.0  # from making an appointment to its deadline
PAUSE = 10.0  # from the end of one appointment to the next
SIGHTINGS_KEPT = 3
SIGHTING_LIFE = 30.0
CURIOSITY = 0.2  # the chance of heading for a fresh sighting, when a new target is due
NOWHERE = -1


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
    __slots__ = """accuracy appointment best_merge cell chart chasing cluster exits free_at home
    merges number place reported route sightings taken target""".split()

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
        self.route: list[int] = []  # offsets, last step first
        self.taken = 0  # places that its cluster mates are heading for, as bits
        self.appointment: Appointment | None = None
        self.free_at = 0.0
        self.sightings: tuple[Sighting, ...] = ()  # of robots outside the cluster, newest first
        self.merges = 0
        self.reported = 0
        self.best_merge = (0, 0.0, 0, 0, 0)  # for the picture: gain, time, partner, both maps

    @property
    def finished(self) -> bool:
        return self.place != NOWHERE and not self.chart.frontier

    def start(self, ctx: pdes.Context) -> None:
        ctx.send(ctx.id, ctx.rng.uniform(1, 11), Robot.land)

    def land(self, ctx: pdes.Context) -> None:
        self.enter(ctx, self.home)
        self.stay(ctx)

    def step(self, ctx: pdes.Context) -> None:
        if self.chart.frontier:  # another robot may have completed its map meanwhile
            offset = self.next_move(ctx)
            if offset:
                cell: Cell = ctx.states[self.cell]
                cell.robots.remove(ctx.id)
                self.enter(ctx, cell.neighbours[cell.offsets.index(offset)])
        self.stay(ctx)

    def stay(self, ctx: pdes.Context) -> None:
        known, frontier = self.chart.size, self.chart.frontier
        if 2 * known > 3 * self.reported or not frontier:
            self.reported = known
            ctx.emit("coverage", known=known)
        if frontier:
            ctx.send(ctx.id, ctx.rng.exponential(MEAN_STAY), Robot.step)
        else:
            cell: Cell = ctx.states[self.cell]
            cell.robots.remove(ctx.id)
            cell.finished += (ctx.id,)

    def next_move(self, ctx: pdes.Context) -> int:
        """The offset of the next cell, or 0 to wait in this one."""
        if self.appointment:
            if ctx.now <= self.appointment.deadline:
                return self.appointment.place - self.place
            self.end_appointment(ctx)
        self.plan(ctx)
        return self.route.pop()

    def enter(self, ctx: pdes.Context, lp: int) -> None:
        cell: Cell = ctx.states[lp]
        self.cell, self.place, self.exits = lp, cell.place, cell.offsets
        self.chart.sense(self.place, self.exits)
        present = cell.robots
        if cell.finished:  # they all have one map, so one merge will do
            self.meet(ctx, ctx.states[cell.finished[0]])
        if present:
            others = [ctx.states[other] for other in present]
            self.share_targets(ctx, [other for other in others if self.meet(ctx, other)])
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
        self.target, self.route = NOWHERE, []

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
        if not mates or self.appointment or not self.chart.frontier:
            return
        known = self.taken
        for mate in mates:
            if mate.target != NOWHERE:
                self.taken |= 1 << mate.target
        if self.target != NOWHERE and (self.taken ^ known) >> self.target & 1:
            self.route = []
        self.plan(ctx)
        for mate in mates:
            mate.taken |= 1 << self.target

    def plan(self, ctx: pdes.Context) -> None:
        """Keep the route while it leads somewhere worth going. Otherwise find another."""
        chart = self.chart
        if self.route and (self.chasing or chart.frontier >> self.target & 1):
            return
        lead = self.take_lead(ctx) if self.sightings else 0
        self.chasing = bool(lead)
        goals = lead or chart.frontier
        if self.taken and not lead:
            self.taken &= goals
            goals = goals ^ self.taken or goals
        self.route = chart.route(self.place, self.exits, goals, ctx.rng.random() < 0.5)
        self.target = self.place + sum(self.route)

    def take_lead(self, ctx: pdes.Context) -> int:
        """Where a stranger was last seen, as a bit, if this robot cares to look there."""
        self.sightings = self.newest(ctx, self.sightings)
        if not self.sightings or ctx.rng.random() >= CURIOSITY:
            return 0
        place, self.sightings = self.sightings[0].place, self.sightings[1:]
        return self.chart.visited & 1 << place if place != self.place else 0

    def remember_merge(self, ctx: pdes.Context, other: "Robot") -> None:
        ours, theirs = self.chart.visited, other.chart.visited
        gain = (ours | theirs).bit_count() - max(self.chart.size, other.chart.size)
        if gain > self.best_merge[0]:
            self.best_merge = (gain, ctx.now, other.number, ours, theirs)
