"""The base of a worker's two kinds of `ctx`: a handler can be parked, interrupted or dropped."""

from typing import Any

import cython
from cython.cimports.libc.stdint import int32_t
from cython.cimports.pdes.events.timewarp.rendezvous.host import Host
from cython.cimports.pdes.kernel.callbacks import attach
from cython.cimports.pdes.kernel.context import KernelContext, RngAndSendCountRef
from cython.cimports.pdes.kernel.records import Event, Lp, RngAndSendCount
from cython.cimports.pdes.primitives.memory import Address
from cython.cimports.pdes.transport.channels import wall_time
from cython.cimports.posix.resource import RUSAGE_SELF, getrusage, rusage

from pdes.events.timewarp.rendezvous.host import Abandoned

MAX_TICKS_ABANDONED = cython.declare(cython.int, 2)
# Nanoseconds of events for each one that is timed, which takes about 500.
TIMING_GAP = cython.declare(float, 4e5)
SHORTEST_TURN = cython.declare(float, 5e-5)  # seconds for which another process may take the core


@cython.cfunc
def cpu_seconds(usage: cython.pointer[rusage]) -> float:
    """Return the processor time in a reading of `getrusage`."""
    microseconds = usage.ru_utime.tv_usec + usage.ru_stime.tv_usec
    return usage.ru_utime.tv_sec + usage.ru_stime.tv_sec + 1e-6 * microseconds


class WorkerContext(KernelContext):
    """Calls handlers on a worker, times some, and sends their events to other workers."""

    streams: RngAndSendCountRef
    scratch_streams: RngAndSendCount  # for a handler that catches `Abandoned` and goes on

    def __init__(self, host: Host) -> None:
        KernelContext.__init__(self, host.kernel)
        attach(self)
        self.shared, self.messenger, self.saver = host.shared, host.messenger, host.saver
        self.host, self.fiber = host, host.fiber
        self.event = cython.cast(Event, cython.NULL)
        self.timed_since = 0.0

    def run_handler(self, event: Event, process: Lp, again: bool) -> int:
        """Call an event's handler. If it may run `again`, it gets a copy of its arguments."""
        shared = self.shared
        shared.counters.processed += 1
        if shared.traffic.room:
            shared.traffic.note(event.key.sender, event.receiver, event.key.depth > 0)
        self.event = event
        self.fiber.context = cython.cast(Address, self)
        # A safe event is surely part of the run, so nothing need interrupt it.
        shared.running = cython.NULL if event.is_safe else cython.cast(Address, self)
        shared.events_to_timing -= 1
        if shared.events_to_timing <= 0:
            self.run_timed(event, process, again)
        else:
            self.call(event, event.receiver, process.state, cython.address(process.streams), again)
        shared.running = cython.NULL
        if self.fiber.abandoned:
            raise Abandoned
        return self.trace(event) if self.kernel.tracing else 0

    def run_timed(self, event: Event, process: Lp, again: bool) -> int:
        """Run the handler, and count its time for all the events up to the next that is timed."""
        shared = self.shared
        gap: float = min(TIMING_GAP / shared.event_cost, shared.counters.processed / 16.0)
        events = shared.events_to_timing = cython.cast(cython.int, gap) | 1
        before = cython.declare(rusage)
        after = cython.declare(rusage)
        getrusage(RUSAGE_SELF, cython.address(before))
        self.timed_since = wall_time()
        try:
            self.call(event, event.receiver, process.state, cython.address(process.streams), again)
            seconds: float = wall_time() - self.timed_since
        finally:
            self.timed_since = 0.0
        if seconds > SHORTEST_TURN:
            getrusage(RUSAGE_SELF, cython.address(after))
            if after.ru_nivcsw != before.ru_nivcsw:  # another process's turn is no work of its own
                used = cpu_seconds(cython.address(after)) - cpu_seconds(cython.address(before))
                seconds = min(seconds, used)
        shared.handler_seconds += events * seconds
        return 0

    def refuse_post(self, event: Event) -> int:
        """Unwind a handler that was abandoned, and sends nonetheless."""
        self.kernel.pool.give(event)
        raise Abandoned

    def send_remote(self, event: Event) -> int:
        """Send an event to the worker that owns its receiver."""
        shared = self.shared
        began: float = wall_time() if self.timed_since else 0.0
        args: Any = None
        if event.args:
            running, shared.running = shared.running, cython.NULL
            try:
                args = self.messenger.pack_args(event)
            except Exception as error:
                self.kernel.locate(error, self.event)
                self.fiber.greenlet.parent.throw(error)  # on one worker, this send would not fail
            shared.running = running
        shared.counters.remote_events += 1
        shared.least_delay = min(shared.least_delay, event.key.time - self.frame.now)
        self.messenger.send_event(shared.owners[event.receiver], event, args)
        if began:
            self.timed_since += wall_time() - began
        return 0

    def touch(self, lp: int32_t) -> Any:
        """Return the state behind `ctx.states[lp]`. The handler may be parked meanwhile."""
        if self.fiber.abandoned:
            raise Abandoned
        shared = self.shared
        if shared.traffic.room:
            shared.traffic.note(self.event.receiver, lp, True)
        if shared.owners[lp] == shared.rank and not self.kernel.lps[lp].has_hosted:
            shared.anchors[self.event.receiver] = lp
        began: float = wall_time() if self.timed_since else 0.0
        running, shared.running = shared.running, cython.NULL
        try:
            return self.join(lp)
        except Abandoned:
            self.detach_rng()
            raise
        finally:
            shared.running = running
            if began:
                self.timed_since += wall_time() - began

    def join(self, lp: int32_t) -> Any:
        """Make another LP a guest of the running event, and return its state."""
        raise NotImplementedError

    def interrupt(self) -> int:
        """Park a handler that has run for long, or unwind it if its event was rolled back.

        The watchdog's signal calls this from within that handler.
        """
        self.shared.running = cython.NULL
        if self.fiber.ticks_abandoned >= MAX_TICKS_ABANDONED:
            # It swallows `Abandoned`, so it is never resumed. Its own stack keeps it alive.
            self.fiber.greenlet.parent.switch()
        began = wall_time()
        try:
            if self.fiber.abandoned:
                self.fiber.ticks_abandoned += 1
                raise Abandoned
            return self.host.preempt(self.event)
        except Abandoned:
            self.detach_rng()
            raise
        finally:
            self.shared.running = cython.cast(Address, self)
            if self.timed_since:
                self.timed_since += wall_time() - began

    def detach_rng(self) -> None:
        """Give an abandoned handler a scratch stream, so that it cannot draw from its LP's."""
        self.scratch_streams = self.streams[0]
        self.streams = cython.address(self.scratch_streams)
        self.rng.state = cython.address(self.scratch_streams.rng)
