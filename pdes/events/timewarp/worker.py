"""One worker's loop: announce its clock, receive, advance GVT, run a batch.

The loop runs in a greenlet, so a handler costs no switch unless it parks. Then it keeps that
greenlet, and another takes over the loop.
"""

from collections.abc import Iterable
from contextvars import copy_context
from typing import Any

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.stdint import int64_t
from cython.cimports.pdes.events.timewarp.contexts.base import WorkerContext
from cython.cimports.pdes.events.timewarp.contexts.direct import DirectContext
from cython.cimports.pdes.events.timewarp.contexts.speculative import SpeculativeContext
from cython.cimports.pdes.events.timewarp.history.commit import Committer
from cython.cimports.pdes.events.timewarp.history.rollback import Rollback
from cython.cimports.pdes.events.timewarp.history.snapshots import StateSaver
from cython.cimports.pdes.events.timewarp.messages import (
    Message,
    MessageType,
    Messenger,
    payload_of,
)
from cython.cimports.pdes.events.timewarp.migration.move import Migration
from cython.cimports.pdes.events.timewarp.rendezvous.guest import RendezvousMessages
from cython.cimports.pdes.events.timewarp.rendezvous.host import Host
from cython.cimports.pdes.events.timewarp.sync.barrier import Barrier, Stage
from cython.cimports.pdes.events.timewarp.sync.clocks import Clocks
from cython.cimports.pdes.events.timewarp.sync.gvt import Gvt
from cython.cimports.pdes.events.timewarp.sync.gvt_loop import GvtLoop
from cython.cimports.pdes.events.timewarp.throttle import Throttle
from cython.cimports.pdes.events.timewarp.worker_state import (
    BEFORE_ALL_TIMES,
    Effects,
    Fiber,
    WorkerState,
)
from cython.cimports.pdes.kernel.core import Kernel
from cython.cimports.pdes.kernel.records import Event, Lp, Role, min_key, precedes
from cython.cimports.pdes.transport.channels import Transport
from greenlet import getcurrent, greenlet

from pdes.events.timewarp.variables import separate_copy

# A commit scans the log. One that only makes way for safe events may scan this much for each event.
SCANNED_PER_EVENT = cython.declare(int64_t, 32)


class Worker:
    """Builds the parts of one worker, and runs its events. `step` is one turn of the loop."""

    def __init__(self, shared: WorkerState, transport: Transport, until: float) -> None:
        self.shared, self.kernel, self.transport, self.until = (
            shared,
            shared.kernel,
            transport,
            until,
        )
        self.messenger = Messenger(shared, transport)
        self.saver = StateSaver(shared)
        self.rollback = Rollback(shared, self.messenger, self.saver)
        self.committer = Committer(shared, self.saver)
        self.rendezvous_messages = RendezvousMessages(
            shared, self.messenger, self.saver, self.rollback
        )
        self.gvt = Gvt(shared, self.messenger)
        self.clocks = Clocks(self.messenger)
        self.migration = Migration(shared, self.messenger, self.saver, self.rollback)
        self.barrier = Barrier(self.gvt, self.clocks, self.migration)
        self.deadline = transport.now()
        self.throttle = Throttle(shared, self.deadline, transport.batch_seconds)
        self.gvt_loop = GvtLoop(self.barrier, self.committer, self.throttle, until)
        self.spare_fibers: list[Any] = []
        self.pinned: Fiber = None
        self.held_back: list[Any] = []  # fibers that are ready, and wait for the pinned one
        self.processed_at_commit = 0

    def install(self, originals: Iterable[tuple[int, Any]]) -> None:
        """Take in this worker's LPs, and start its clock."""
        for lp, original in originals:
            self.saver.install(lp, original)
        self.gvt_loop.go_on()

    def run(self, seconds: float) -> None:
        """Work for about this long, or until the run ends or there is much output to hand over."""
        self.deadline = self.throttle.now + seconds
        fiber: Fiber
        try:
            while self.has_ready() or self.should_run():
                if self.shared.ready or self.spare_fibers:
                    fiber = (
                        self.shared.ready.pop(0) if self.shared.ready else self.spare_fibers.pop()
                    )
                else:
                    fiber = Fiber()
                    fiber.greenlet = greenlet(self.run_fiber)
                    fiber.greenlet.gr_context = separate_copy(self.saver.variables)
                fiber.greenlet.parent = getcurrent()
                fiber.greenlet.switch(fiber)
        finally:
            self.shared.capture.listener = None

    def has_ready(self) -> bool:
        """Return whether a parked handler can go on. None does while another is pinned."""
        ready = self.shared.ready
        if self.pinned is not None and ready:
            self.held_back += [fiber for fiber in ready if fiber is not self.pinned]
            ready[:] = [self.pinned] if self.pinned.awake else []
        return len(ready) > 0

    def run_fiber(self, fiber: Fiber) -> None:
        """Run the loop in one greenlet, which gives way whenever a parked handler can go on."""
        host = Host(self.shared, self.messenger, self.saver, self.rollback, fiber)
        speculative: SpeculativeContext = SpeculativeContext(host)
        direct: DirectContext = DirectContext(host)
        listener = fiber.print
        while True:
            self.shared.capture.listener = listener
            while not self.shared.ready and self.should_run():
                self.step(speculative, direct)
            if self.gvt_loop.reason is not None:
                return
            self.spare_fibers.append(fiber)
            fiber.greenlet.parent.switch()

    def should_run(self) -> bool:
        """Return whether this call of `run` has time left, and no reason to return early."""
        return (
            self.gvt_loop.reason is None
            and self.throttle.now < self.deadline
            and not self.shared.output.has_batch(cython.address(self.gvt_loop.released))
        )

    def step(self, speculative: SpeculativeContext, direct: DirectContext) -> int:
        """Exchange messages, take part in GVT, and then run one batch of events."""
        shared, throttle, transport = self.shared, self.throttle, self.transport
        self.saver.variables = copy_context()
        clock = self.next_time()
        if self.barrier.stage != Stage.CLOSED:
            self.clocks.announce(min(clock, self.gvt_loop.first_held().time))
        transport.exchange()
        if not throttle.account(transport.now(), clock):
            transport.rest(throttle.now - throttle.last_active)
            transport.exchange()
        self.receive()
        self.gvt_loop.advance()
        if self.gvt_loop.reason is not None or self.barrier.stage == Stage.CLOSED:
            return 0

        slowest: float = min(self.clocks.slowest(), self.gvt_loop.first_held().time)
        slowest = max(slowest, self.gvt.value.time)
        if shared.lookahead:
            return self.run_window(direct, slowest)
        clock = self.next_time()
        if transport.oversubscribed and clock > slowest and throttle.turn_is_over():
            return 0
        self.allow_safe_events(clock, slowest)
        if shared.preempted_count:
            return self.resume_preempted(speculative, direct, throttle.horizon(clock, slowest))
        return self.run_batch(speculative, direct, throttle.horizon(clock, slowest), throttle.batch)

    def running_handler(self) -> Any:
        """Return what identifies the running handler, or None if none can be interrupted."""
        if not self.shared.running or self.kernel.copier.busy:
            return None
        return self.shared.counters.processed, cython.cast(cython.size_t, self.shared.running)

    def interrupt(self, pin: bool) -> None:
        """Suspend the running handler, from within it. With `pin`, no other runs meanwhile."""
        if not self.shared.running:
            return
        context: WorkerContext = cython.cast(WorkerContext, self.shared.running)
        if pin and not context.fiber.abandoned:
            self.pinned = context.fiber
        try:
            context.interrupt()
        finally:
            self.pinned = None
            self.shared.ready += self.held_back
            self.held_back.clear()

    def next_time(self) -> float:
        """Return the time of the earliest pending event."""
        event = self.kernel.pending.first()
        return event.key.time if event else INFINITY

    def receive(self) -> int:
        """Dispatch every whole message that has arrived."""
        is_closed: bool = self.barrier.stage == Stage.CLOSED
        for peer in range(self.shared.workers):
            # What follows a peer's report may be from after the barrier, which it has left first.
            while not (is_closed and self.gvt.has_reported[peer]):
                message = self.messenger.next_from(peer)
                if not message:
                    break
                self.dispatch(message, peer)
        if self.rollback.early_antis:
            self.gvt_loop.first_early_anti = self.rollback.retry_early_antis()
        return 0

    def dispatch(self, message: Message, peer: cython.int) -> int:
        """Pass a message to the part that handles its type."""
        kind = message.kind
        if kind == MessageType.CLOCK:
            return self.clocks.receive(message, peer)
        if kind in (MessageType.MARKER, MessageType.REPORT):
            return self.gvt.receive(message, peer)
        self.throttle.last_active = self.throttle.now
        if kind == MessageType.DELIVER:
            return self.receive_event(message)
        if kind == MessageType.ANTI:
            return self.rollback.receive_anti(message)
        if kind == MessageType.ASK:
            return self.rendezvous_messages.receive_request(message, peer)
        if kind in (MessageType.GRANT, MessageType.REVOKE):
            return self.rendezvous_messages.receive_answer(message)
        if kind == MessageType.RELEASE:
            return self.rendezvous_messages.receive_release(message)
        if kind == MessageType.MIGRANT:
            return self.migration.arrive(message)
        if kind == MessageType.PLACEMENT:
            return self.barrier.receive_placement(payload_of(message))
        return self.migration.receive_moved(message, peer)

    def receive_event(self, message: Message) -> int:
        """Queue an event from a peer. One behind a window's frontier makes the guess fail."""
        shared = self.shared
        if shared.owners[message.receiver] != shared.rank:
            return self.messenger.forward(message)
        event = self.messenger.unpack(message)
        if event.id:
            shared.arrivals.put(event.id, event)
        if shared.lookahead and precedes(
            cython.address(event.key), cython.address(shared.frontier)
        ):
            shared.has_failed = True
        self.kernel.pool.index(event)
        return self.kernel.pending.push(event)

    def run_window(self, direct: DirectContext, slowest: float) -> int:
        """Run, with no history, the events that lie within the lookahead of the slowest peer."""
        shared, pending = self.shared, self.kernel.pending
        if shared.has_failed or shared.halts.size or shared.ready:
            return 0
        if shared.preempted_count:
            self.throttle.has_resumed = True
            return shared.wake(shared.first_preempted().event.receiver)
        is_closing: bool = self.barrier.stage == Stage.CLOSING
        shared.direct_before = min(slowest + shared.lookahead, self.until)
        if self.throttle.is_far_ahead(slowest):
            shared.direct_before = BEFORE_ALL_TIMES
        shared.budget = self.throttle.batch
        while shared.budget > 0:
            event = pending.first()
            if not event or not (
                event.key.time < shared.direct_before or self.may_run(event, BEFORE_ALL_TIMES)
            ):
                break
            if is_closing and not precedes(
                cython.address(event.key), cython.address(self.barrier.target)
            ):
                break
            pending.pop()
            self.kernel.prefetch_next_lp()
            shared.budget -= 1
            shared.counters.windowed_events += 1
            process = self.kernel.lps + event.receiver
            process.has_changed = True
            direct.execute(event, process)
        return 0

    def allow_safe_events(self, clock: float, slowest: float) -> int:
        """If this worker is the slowest, let it run with no history up to the next slowest.

        No event before `clock` can come any more, so this worker's entries before it commit here,
        ahead of GVT.
        """
        shared, throttle = self.shared, self.throttle
        shared.direct_before = BEFORE_ALL_TIMES
        if not (shared.is_adaptive and self.barrier.stage == Stage.OPEN):
            return 0
        if not throttle.safe_events_pay(clock < slowest):
            return 0
        shared.direct_before = slowest
        since: int64_t = shared.counters.processed - self.processed_at_commit
        if shared.log_floor < clock and shared.log.size <= SCANNED_PER_EVENT * (since + 1):
            self.processed_at_commit = shared.counters.processed
            bound = min_key()
            bound.time = clock
            self.committer.commit_before(cython.address(bound), False)
            if precedes(cython.address(shared.frontier), cython.address(bound)):
                shared.frontier = bound  # a barrier must not undo the causes of what has committed
        return 0

    def resume_preempted(
        self, speculative: SpeculativeContext, direct: DirectContext, horizon: float
    ) -> int:
        """Run what comes before the first interrupted handler, or else let that go on."""
        fiber, event = self.shared.first_preempted(), self.kernel.pending.first()
        if fiber is None:
            return 0
        if self.pinned is not None and self.pinned.abandoned:
            return 0
        if self.pinned is not None and self.must_unwind_pinned():
            return self.rollback.revoke(self.pinned.event)
        if event and precedes(cython.address(event.key), cython.address(fiber.event.key)):
            return self.run_batch(speculative, direct, horizon, 1)
        if self.may_run(fiber.event, INFINITY):
            self.throttle.has_resumed = True
            self.shared.wake(fiber.event.receiver)
        return 0

    def must_unwind_pinned(self) -> bool:
        """Return whether an earlier event or handler waits to run."""
        key, event = cython.address(self.pinned.event.key), self.kernel.pending.first()
        fiber: Fiber
        for fiber in self.shared.parked.values():
            if (fiber.awake or fiber.is_preempted) and precedes(
                cython.address(fiber.event.key), key
            ):
                return True
        return event != cython.NULL and precedes(cython.address(event.key), key)

    def run_batch(
        self,
        speculative: SpeculativeContext,
        direct: DirectContext,
        horizon: float,
        budget: int64_t,
    ) -> int:
        """Run up to `budget` events under Time Warp, none later than `horizon`.

        A straggler rolls its LP back here, when its turn comes, and not when it arrives.
        """
        shared, pending = self.shared, self.kernel.pending
        unchecked_before: float = (
            BEFORE_ALL_TIMES if shared.halts.size else min(horizon, self.until)
        )
        shared.budget = 0 if shared.ready else budget
        while shared.budget > 0:
            event = pending.first()
            if not event or not (event.key.time < unchecked_before or self.may_run(event, horizon)):
                break
            pending.pop()
            self.kernel.prefetch_next_lp()
            shared.budget -= 1
            process = self.kernel.lps + event.receiver
            if event.key.time <= process.clock:
                self.rollback.roll_back_to(process, cython.address(event.key))
            if process.blocked:
                shared.wait(process, event)
            elif event.role == Role.REQUEST:
                self.rendezvous_messages.grant(event, process)
            elif event.role == Role.VISIT:  # it waited for its guest, so its host may try again
                shared.wake(event.related.receiver)
            elif event.key.time < min(shared.direct_before, shared.log_floor):
                self.run_safe(direct, event, process)  # all that it depends on has committed
            else:
                speculative.execute(event, process)
        return 0

    def run_safe(self, direct: DirectContext, event: Event, process: Lp) -> int:
        """Run an event that nothing can precede, and drop its LP's history."""
        self.saver.forget_history(event.receiver)
        self.shared.counters.safe_events += 1
        process.load += 1
        event.is_safe = True
        return direct.execute(event, process)

    def may_run(self, event: Event, horizon: float) -> bool:
        """Return whether an event lies before the end, any halt and `horizon`.

        The event at GVT ignores `horizon`, so that the run always moves.
        """
        key, halt = cython.address(event.key), self.shared.first_halt()
        if key.time >= self.until or (halt and precedes(cython.address(halt.key), key)):
            return False
        return key.time <= horizon or not precedes(cython.address(self.gvt.value), key)

    def take_output(self) -> Any:
        """Return the output that has committed since the last call, as a batch."""
        return self.shared.output.take(cython.address(self.gvt_loop.released))

    def take_error(self) -> Any:
        """Return the error that ended the run, if it was raised on this worker."""
        halt, end = self.shared.first_halt(), cython.address(self.gvt.agreed.halt)
        if not (halt and self.gvt.has_halted()) or precedes(end, cython.address(halt.key)):
            return None
        error = cython.cast(Effects, halt.effects).error
        if error is not None:
            self.kernel.locate(error, halt)
        return error

    def shut_down(self) -> None:
        """Undo what lies beyond the end, and let every greenlet finish."""
        self.rollback.undo_all()
        self.shared.abandon_parked()
        self.run(0)
        while self.spare_fibers:
            cython.cast(Fiber, self.spare_fibers.pop()).greenlet.switch()
        self.shared.capture.listener = None

    def final_state(self, lp: cython.int, is_raw: bool) -> Any:
        """Return an LP's committed state. If `is_raw`, it is for the next leg."""
        kernel: Kernel = self.kernel
        if kernel.lps[lp].stale:
            self.saver.restore(lp)
        if self.shared.wants_sets_in(lp):
            self.saver.copy(lp, kernel.get_state(lp))  # the last chance to meet a set
        return kernel.state_for_cut(lp, is_raw)
