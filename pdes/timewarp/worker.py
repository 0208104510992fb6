"""One worker's loop: receive, advance GVT, run a batch.

The loop runs in a greenlet, so a handler costs no switch unless it parks. Then it keeps that
greenlet, and another takes over the loop.
"""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.stdint import int64_t
from cython.cimports.pdes.kernel.core import Kernel
from cython.cimports.pdes.kernel.records import Event, Role, as_tuple, lower, never, precedes
from cython.cimports.pdes.timewarp.balance import Balancer
from cython.cimports.pdes.timewarp.commit import Committer
from cython.cimports.pdes.timewarp.guest import Guests
from cython.cimports.pdes.timewarp.gvt import Gvt
from cython.cimports.pdes.timewarp.host import Host
from cython.cimports.pdes.timewarp.mail import Mail, Message, Topic
from cython.cimports.pdes.timewarp.migration import Migration
from cython.cimports.pdes.timewarp.rollback import Rollback
from cython.cimports.pdes.timewarp.site import Effects, Seat, Site
from cython.cimports.pdes.timewarp.snapshots import Saver
from cython.cimports.pdes.timewarp.speculation import Speculation
from cython.cimports.pdes.timewarp.throttle import Throttle
from cython.cimports.pdes.transport.channels import Transport, wall_time
from greenlet import getcurrent, greenlet

from pdes.result import Load

# A migration scans the queue and the log. Waiting this long for each entry keeps that cheap.
SECONDS_PER_SCANNED_ENTRY = cython.declare(float, 2e-7)
MOST_HELD_OUTPUTS = cython.declare(cython.Py_ssize_t, 4096)
MOST_BLAMED = 100


class Worker:
    """With a `tick`, each step takes that long by the worker's clock, so a run can be replayed."""

    def __init__(self, site: Site, transport: Transport, until: float, tick: float = 0.0) -> None:
        self.site, self.kernel, self.transport = site, site.kernel, transport
        self.until, self.tick = until, tick
        self.mail = Mail(site, transport)
        self.saver = Saver(site)
        self.rollback = Rollback(site, self.mail, self.saver)
        self.committer = Committer(site, self.saver)
        self.guests = Guests(site, self.mail, self.saver, self.rollback)
        self.gvt = Gvt(site, self.mail)
        self.migration = Migration(site, self.mail, self.saver, self.rollback)
        self.deadline = self.next_migration = 0.0 if tick else self.wall_time()
        self.throttle = Throttle(site, self.deadline, transport.batch_seconds)
        self.balancer = Balancer(site, self.deadline)
        self.spare_seats: list[Any] = []
        self.wishes: dict[Any, Any] = {}  # destinations, by LP
        self.first_early_anti = never()
        self.reason: str | None = None  # why the run has ended, or "paused"
        self.wants_pause = self.is_pausing = False
        self.processed_at_tick = -1

    def install(self, originals: Iterable[tuple[int, Any]]) -> None:
        for lp, original in originals:
            self.saver.install(lp, original)
        self.throttle.now = self.throttle.last_active = self.wall_time()

    def run(self, seconds: float) -> None:
        """Work for about this long, or until the run ends or there is much output to hand over."""
        self.deadline = self.throttle.now + seconds
        seat: Seat
        try:
            while self.site.ready or self.is_on_duty():
                if self.site.ready or self.spare_seats:
                    seat = self.site.ready.pop(0) if self.site.ready else self.spare_seats.pop()
                else:
                    seat = Seat()
                    seat.greenlet = greenlet(self.take_seat)
                seat.greenlet.parent = getcurrent()
                seat.greenlet.switch(seat)
        finally:
            self.site.capture.listener = None

    def take_seat(self, seat: Seat) -> None:
        context: Speculation = Speculation(
            Host(self.site, self.mail, self.saver, self.rollback, seat)
        )
        listener = context._print
        while True:
            self.site.capture.listener = listener
            while not self.site.ready and self.is_on_duty():
                self.step(context)
            if self.reason is not None:
                return
            self.spare_seats.append(seat)
            seat.greenlet.parent.switch()

    def is_on_duty(self) -> bool:
        return (
            self.reason is None
            and self.throttle.now < self.deadline
            and len(self.committer.outputs) < MOST_HELD_OUTPUTS
        )

    def step(self, context: Speculation) -> int:
        throttle, transport = self.throttle, self.transport
        if not throttle.account(self.wall_time(), self.next_time()):
            transport.rest(throttle.now - throttle.last_active)
        slowest: float = transport.slowest_peer()  # read first: what it sent before is in the mail
        transport.exchange()
        self.receive()
        self.advance_gvt()
        if self.reason is not None or self.is_pausing:
            return 0

        held: float = self.mail.in_flight
        if self.site.parked:
            held = min(held, self.site.first_parked().time)
        clock = self.next_time()
        transport.publish(min(clock, held))
        if transport.drained():
            self.mail.in_flight = INFINITY
        slowest = max(min(slowest, held), self.gvt.value.time)
        if transport.crowded and clock > slowest and throttle.turn_is_over():
            return 0
        if self.site.dozers:
            return self.rouse(context, throttle.horizon(clock, slowest))
        return self.run_batch(context, throttle.horizon(clock, slowest), throttle.batch)

    def on_tick(self) -> None:
        """Interrupt a handler that was already running at the last tick."""
        before, self.processed_at_tick = self.processed_at_tick, self.site.counters.processed
        if self.site.running and before == self.processed_at_tick and not self.kernel.copier.busy:
            cython.cast(Speculation, self.site.running).interrupt()

    def rouse(self, context: Speculation, horizon: float) -> int:
        """Run what comes before the first interrupted handler, or else let that go on."""
        seat, event = self.site.first_dozer(), self.kernel.pending.first()
        if seat is None:
            return 0
        if event and precedes(cython.address(event.key), cython.address(seat.event.key)):
            return self.run_batch(context, horizon, 1)
        if self.may_run(seat.event, INFINITY):
            self.throttle.has_resumed = True
            self.site.wake(seat.event.receiver)
        return 0

    def wall_time(self) -> float:
        return self.throttle.now + self.tick if self.tick else wall_time()

    def next_time(self) -> float:
        event = self.kernel.pending.first()
        return event.key.time if event else INFINITY

    def receive(self) -> int:
        for peer in range(self.site.workers):
            message = self.mail.next_from(peer)
            while message:
                self.dispatch(message, peer)
                message = self.mail.next_from(peer)
        if self.rollback.early_antis:
            self.first_early_anti = self.rollback.retry_early_antis()
        return 0

    def dispatch(self, message: Message, peer: cython.int) -> int:
        topic = message.topic
        if topic in (Topic.MARKER, Topic.REPORT):
            return self.gvt.receive(message, peer)
        self.throttle.last_active = self.throttle.now
        if topic == Topic.DELIVER:
            return self.receive_event(message)
        if topic == Topic.ANTI:
            return self.rollback.receive_anti(message)
        if topic == Topic.ASK:
            return self.guests.receive_request(message, peer)
        if topic in (Topic.GRANT, Topic.REVOKE):
            return self.guests.receive_answer(message)
        if topic == Topic.RELEASE:
            return self.guests.receive_release(message)
        if topic == Topic.MIGRANT:
            return self.migration.arrive(message)
        return self.migration.hear(message, peer)

    def receive_event(self, message: Message) -> int:
        if self.site.owners[message.receiver] != self.site.rank:
            return self.mail.forward(message)
        event = self.mail.unpack(message)
        if event.id:
            self.site.arrivals.put(event.id, event)
        self.kernel.pool.index(event)
        return self.kernel.pending.push(event)

    def run_batch(self, context: Speculation, horizon: float, budget: int64_t) -> int:
        site, pending = self.site, self.kernel.pending
        surely: float = -1.0 if site.halts.size else min(horizon, self.until)
        site.budget = 0 if site.ready else budget
        while site.budget > 0:
            event = pending.first()
            if not event or not (event.key.time < surely or self.may_run(event, horizon)):
                break
            pending.pop()
            self.kernel.look_ahead()
            site.budget -= 1
            process = self.kernel.processes + event.receiver
            if event.key.time <= process.clock:
                self.rollback.make_way(process, cython.address(event.key))
            if process.blocked:
                site.wait(process, event)
            elif event.role == Role.EVENT:
                context.execute(event, process)
            elif event.role == Role.REQUEST:
                self.guests.grant(event, process)
            else:
                site.wake(event.related.receiver)
        return 0

    def may_run(self, event: Event, horizon: float) -> bool:
        key, halt = cython.address(event.key), self.site.first_halt()
        if key.time >= self.until or (halt and precedes(cython.address(halt.key), key)):
            return False
        return key.time <= horizon or not precedes(cython.address(self.gvt.value), key)

    def advance_gvt(self) -> int:
        gvt = self.gvt
        if not gvt.marked and (gvt.is_called() or self.throttle.wants_gvt()):
            gvt.mark()
        if gvt.must_report():
            self.report()
        if not gvt.finish_round():
            return 0
        halted = precedes(cython.address(gvt.agreed.halt), cython.address(gvt.agreed.floor))
        logged, no_key = self.site.log.size, never()
        self.committer.commit_before(cython.address(gvt.value), halted)
        self.throttle.note_gvt(logged)
        if halted:
            self.reason = "stopped"
        elif gvt.value.time >= self.until and gvt.agreed.quiet:
            # Only when no anti-message is in flight is it known whether any event is left.
            left = precedes(cython.address(gvt.value), cython.address(no_key))
            self.reason = "until" if left else "exhausted"
        elif self.is_pausing:
            self.reason = "paused" if gvt.agreed.quiet else None
        elif gvt.agreed.pause:
            # All workers undo what lies past GVT, and wait until the anti-messages have landed.
            self.is_pausing = True
            self.undo_uncommitted()
        elif gvt.value.time < self.until:
            self.migrate()
        return 0

    def report(self) -> int:
        floor, event = self.site.first_parked(), self.kernel.pending.first()
        if event:
            lower(cython.address(floor), cython.address(event.key))
        if self.rollback.early_antis:
            lower(cython.address(floor), cython.address(self.first_early_anti))
        quiet = not self.rollback.early_antis
        return self.gvt.report(
            cython.address(floor), quiet, self.wants_pause, self.throttle.idle_share
        )

    def migrate(self) -> int:
        site, now = self.site, self.throttle.now
        while self.committer.movers:
            lp: cython.int = self.committer.movers.pop()
            self.wishes[lp] = self.kernel.processes[lp].suitor
        self.wishes.update(self.balancer.plan(now, self.gvt.idle_shares))
        if self.wishes and now >= self.next_migration:
            moves = {}
            for lp, destination in self.wishes.items():
                if site.owners[lp] == site.rank != destination:
                    moves[lp] = destination
            self.wishes.clear()
            self.migration.depart(moves)
            scanned = self.kernel.pending.size + site.log.size
            self.next_migration = now + SECONDS_PER_SCANNED_ENTRY * scanned
        return 0

    def take_news(self) -> tuple[Any, ...]:
        """GVT, the committed events so far, and the output committed since the last call."""
        outputs, self.committer.outputs = self.committer.outputs, []
        return as_tuple(cython.address(self.gvt.value)), self.kernel.events, outputs

    def take_error(self) -> Any:
        """The error that ended the run, if it was raised here."""
        halt = self.site.first_halt()
        if not halt or halt.slot >= 0 or cython.cast(Effects, halt.effects).error is None:
            return None
        error = cython.cast(Effects, halt.effects).error
        self.kernel.locate(error, halt)
        return error

    def undo_uncommitted(self) -> int:
        for index in range(self.site.log.size):
            entry = cython.cast(Event, self.site.log.items[index])
            if entry:
                self.rollback.undo_uncommitted(self.kernel.processes + entry.receiver)
        return 0

    def go_on(self) -> None:
        """After a pause, whose time is booked to nobody."""
        self.reason, self.wants_pause, self.is_pausing = None, False, False
        self.throttle.now = self.throttle.last_active = self.wall_time()

    def wind_up(self) -> None:
        """Undo what lies beyond the end, and let every greenlet finish."""
        self.undo_uncommitted()
        self.run(0)
        while self.spare_seats:
            cython.cast(Seat, self.spare_seats.pop()).greenlet.switch()
        self.site.capture.listener = None

    def final_state(self, lp: cython.int) -> Any:
        kernel: Kernel = self.kernel
        if kernel.processes[lp].stale:
            self.saver.restore(lp)
        if not kernel.compiled and self.site.set_path is None:
            self.saver.copy(lp, kernel.get_state(lp))  # the last chance to meet a set
        return kernel.readable_state(lp)

    def totals(self) -> dict[str, Any]:
        blame = self.site.blame_array
        worst = np.flatnonzero(blame)
        worst = worst[np.argsort(-blame[worst])[:MOST_BLAMED]]
        return {
            "blame": Counter(dict(zip(worst.tolist(), blame[worst].tolist(), strict=True))),
            "load": Load(
                busy=self.throttle.busy_seconds,
                idle=self.throttle.idle_seconds,
                is_crowded=self.transport.crowded,
                lps=int((self.site.owner_array == self.site.rank).sum()),
                counters=self.site.counters,
            ),
            "reason": self.reason,
            "events": self.kernel.events,
            "event_hash": self.kernel.event_hash,
            "time": self.kernel.time,
            "gvt_rounds": self.gvt.rounds,
            "set_path": self.site.set_path,
        }
