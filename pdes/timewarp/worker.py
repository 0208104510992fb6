"""One worker's loop: announce its clock, receive, advance GVT, run a batch.

The loop runs in a greenlet, so a handler costs no switch unless it parks. Then it keeps that
greenlet, and another takes over the loop.
"""

from collections.abc import Iterable
from typing import Any

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.stdint import int64_t
from cython.cimports.pdes.kernel.core import Kernel
from cython.cimports.pdes.kernel.records import Event, Process, Role, dawn, precedes
from cython.cimports.pdes.timewarp.barrier import Barrier, Stage
from cython.cimports.pdes.timewarp.clocks import Clocks
from cython.cimports.pdes.timewarp.commit import Committer
from cython.cimports.pdes.timewarp.context import WorkerContext
from cython.cimports.pdes.timewarp.direct import DirectContext
from cython.cimports.pdes.timewarp.guest import Guests
from cython.cimports.pdes.timewarp.gvt import Gvt
from cython.cimports.pdes.timewarp.host import Host
from cython.cimports.pdes.timewarp.mail import Mail, Message, Topic, payload_of
from cython.cimports.pdes.timewarp.migration import Migration
from cython.cimports.pdes.timewarp.rollback import Rollback
from cython.cimports.pdes.timewarp.rounds import Rounds
from cython.cimports.pdes.timewarp.site import Effects, Seat, Site
from cython.cimports.pdes.timewarp.snapshots import Saver
from cython.cimports.pdes.timewarp.speculation import Speculation
from cython.cimports.pdes.timewarp.throttle import Throttle
from cython.cimports.pdes.transport.channels import Transport
from greenlet import getcurrent, greenlet

# A commit scans the log. One that only makes way for safe events may scan this much for each event.
SCANNED_PER_EVENT = cython.declare(int64_t, 32)


class Worker:
    def __init__(self, site: Site, transport: Transport, until: float) -> None:
        self.site, self.kernel, self.transport, self.until = site, site.kernel, transport, until
        self.mail = Mail(site, transport)
        self.saver = Saver(site)
        self.rollback = Rollback(site, self.mail, self.saver)
        self.committer = Committer(site, self.saver)
        self.guests = Guests(site, self.mail, self.saver, self.rollback)
        self.gvt = Gvt(site, self.mail)
        self.clocks = Clocks(self.mail)
        self.migration = Migration(site, self.mail, self.saver, self.rollback)
        self.barrier = Barrier(self.gvt, self.clocks, self.migration)
        self.deadline = transport.now()
        self.throttle = Throttle(site, self.deadline, transport.batch_seconds)
        self.rounds = Rounds(self.barrier, self.committer, self.throttle, until)
        self.spare_seats: list[Any] = []
        self.processed_at_tick, self.processed_at_commit = -1, 0

    def install(self, originals: Iterable[tuple[int, Any]]) -> None:
        for lp, original in originals:
            self.saver.install(lp, original)
        self.rounds.go_on()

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
        host = Host(self.site, self.mail, self.saver, self.rollback, seat)
        speculation: Speculation = Speculation(host)
        direct: DirectContext = DirectContext(host)
        listener = seat.print
        while True:
            self.site.capture.listener = listener
            while not self.site.ready and self.is_on_duty():
                self.step(speculation, direct)
            if self.rounds.reason is not None:
                return
            self.spare_seats.append(seat)
            seat.greenlet.parent.switch()

    def is_on_duty(self) -> bool:
        return (
            self.rounds.reason is None
            and self.throttle.now < self.deadline
            and not self.site.output.has_batch(cython.address(self.rounds.released))
        )

    def step(self, speculation: Speculation, direct: DirectContext) -> int:
        site, throttle, transport = self.site, self.throttle, self.transport
        clock = self.next_time()
        if self.barrier.stage != Stage.CLOSED:
            self.clocks.announce(min(clock, self.rounds.first_held().time))
        transport.exchange()
        if not throttle.account(transport.now(), clock):
            transport.rest(throttle.now - throttle.last_active)
            transport.exchange()
        self.receive()
        self.rounds.advance()
        if self.rounds.reason is not None or self.barrier.stage == Stage.CLOSED:
            return 0

        slowest: float = min(self.clocks.slowest(), self.rounds.first_held().time)
        slowest = max(slowest, self.gvt.value.time)
        if site.lookahead:
            return self.run_window(direct, slowest)
        clock = self.next_time()
        if transport.crowded and clock > slowest and throttle.turn_is_over():
            return 0
        self.allow_safe_events(clock, slowest)
        if site.dozers:
            return self.rouse(speculation, direct, throttle.horizon(clock, slowest))
        return self.run_batch(speculation, direct, throttle.horizon(clock, slowest), throttle.batch)

    def on_tick(self) -> None:
        """Interrupt a handler that was already running at the last tick."""
        before, self.processed_at_tick = self.processed_at_tick, self.site.counters.processed
        if self.site.running and before == self.processed_at_tick and not self.kernel.copier.busy:
            cython.cast(WorkerContext, self.site.running).interrupt()

    def next_time(self) -> float:
        event = self.kernel.pending.first()
        return event.key.time if event else INFINITY

    def receive(self) -> int:
        is_closed: bool = self.barrier.stage == Stage.CLOSED
        for peer in range(self.site.workers):
            # What follows a peer's report may be from after the barrier, which it has left first.
            while not (is_closed and self.gvt.has_reported[peer]):
                message = self.mail.next_from(peer)
                if not message:
                    break
                self.dispatch(message, peer)
        if self.rollback.early_antis:
            self.rounds.first_early_anti = self.rollback.retry_early_antis()
        return 0

    def dispatch(self, message: Message, peer: cython.int) -> int:
        topic = message.topic
        if topic == Topic.CLOCK:
            return self.clocks.receive(message, peer)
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
        if topic == Topic.PLACEMENT:
            return self.barrier.receive_placement(payload_of(message))
        return self.migration.hear(message, peer)

    def receive_event(self, message: Message) -> int:
        site = self.site
        if site.owners[message.receiver] != site.rank:
            return self.mail.forward(message)
        event = self.mail.unpack(message)
        if event.id:
            site.arrivals.put(event.id, event)
        if site.lookahead and precedes(cython.address(event.key), cython.address(site.frontier)):
            site.has_failed = True
        self.kernel.pool.index(event)
        return self.kernel.pending.push(event)

    def run_window(self, direct: DirectContext, slowest: float) -> int:
        """Run, with no history, the events that lie within the lookahead of the slowest peer."""
        site, pending = self.site, self.kernel.pending
        if site.has_failed or site.halts.size or site.ready:
            return 0
        if site.dozers:
            self.throttle.has_resumed = True
            return site.wake(site.first_dozer().event.receiver)
        is_closing: bool = self.barrier.stage == Stage.CLOSING
        site.direct_before = min(slowest + site.lookahead, self.until)
        if self.throttle.is_far_ahead(slowest):
            site.direct_before = -1.0
        site.budget = self.throttle.batch
        while site.budget > 0:
            event = pending.first()
            if not event or not (event.key.time < site.direct_before or self.may_run(event, -1.0)):
                break
            if is_closing and not precedes(
                cython.address(event.key), cython.address(self.barrier.target)
            ):
                break
            pending.pop()
            self.kernel.look_ahead()
            site.budget -= 1
            site.counters.windowed_events += 1
            process = self.kernel.processes + event.receiver
            process.has_changed = True
            direct.execute(event, process)
        return 0

    def allow_safe_events(self, clock: float, slowest: float) -> int:
        """If this worker is the slowest, let it run with no history up to the next slowest."""
        site, throttle = self.site, self.throttle
        site.direct_before = -1.0
        if not (site.is_adaptive and self.barrier.stage == Stage.OPEN):
            return 0
        if not throttle.trusts_lag(clock < slowest):
            return 0
        site.direct_before = slowest
        since: int64_t = site.counters.processed - self.processed_at_commit
        if site.log_floor < clock and site.log.size <= SCANNED_PER_EVENT * (since + 1):
            self.processed_at_commit = site.counters.processed
            bound = dawn()
            bound.time = clock
            self.committer.commit_before(cython.address(bound), False)
        return 0

    def rouse(self, speculation: Speculation, direct: DirectContext, horizon: float) -> int:
        """Run what comes before the first interrupted handler, or else let that go on."""
        seat, event = self.site.first_dozer(), self.kernel.pending.first()
        if seat is None:
            return 0
        if event and precedes(cython.address(event.key), cython.address(seat.event.key)):
            return self.run_batch(speculation, direct, horizon, 1)
        if self.may_run(seat.event, INFINITY):
            self.throttle.has_resumed = True
            self.site.wake(seat.event.receiver)
        return 0

    def run_batch(
        self, speculation: Speculation, direct: DirectContext, horizon: float, budget: int64_t
    ) -> int:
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
            elif event.role == Role.REQUEST:
                self.guests.grant(event, process)
            elif event.role == Role.VISIT:
                site.wake(event.related.receiver)
            elif event.key.time < min(site.direct_before, site.log_floor):
                self.run_safe(direct, event, process)  # all that it depends on has committed
            else:
                speculation.execute(event, process)
        return 0

    def run_safe(self, direct: DirectContext, event: Event, process: Process) -> int:
        self.saver.forget_history(event.receiver)
        self.site.counters.safe_events += 1
        process.load += 1
        event.is_safe = True
        return direct.execute(event, process)

    def may_run(self, event: Event, horizon: float) -> bool:
        key, halt = cython.address(event.key), self.site.first_halt()
        if key.time >= self.until or (halt and precedes(cython.address(halt.key), key)):
            return False
        return key.time <= horizon or not precedes(cython.address(self.gvt.value), key)

    def take_output(self) -> Any:
        """The output that has committed since the last call, as a batch."""
        return self.site.output.take(cython.address(self.rounds.released))

    def take_error(self) -> Any:
        """The error that ended the run, if it was raised here."""
        halt, end = self.site.first_halt(), cython.address(self.gvt.agreed.halt)
        if not (halt and self.gvt.has_halted()) or precedes(end, cython.address(halt.key)):
            return None
        error = cython.cast(Effects, halt.effects).error
        if error is not None:
            self.kernel.locate(error, halt)
        return error

    def wind_up(self) -> None:
        """Undo what lies beyond the end, and let every greenlet finish."""
        self.rollback.undo_all()
        self.site.abandon_parked()
        self.run(0)
        while self.spare_seats:
            cython.cast(Seat, self.spare_seats.pop()).greenlet.switch()
        self.site.capture.listener = None

    def final_state(self, lp: cython.int, is_raw: bool) -> Any:
        """An LP as it has committed: if `is_raw`, a compiled one stays bytes."""
        kernel: Kernel = self.kernel
        if kernel.processes[lp].stale:
            self.saver.restore(lp)
        if not kernel.compiled and self.site.wants_sets_in(lp):
            self.saver.copy(lp, kernel.get_state(lp))  # the last chance to meet a set
        return kernel.get_state(lp) if is_raw else kernel.readable_state(lp)
