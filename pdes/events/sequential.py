"""The sequential engine: pop the earliest event, run it, repeat."""

import sys
import time
from collections.abc import Callable
from itertools import compress
from typing import Any

import cython
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.pdes.kernel.callbacks import attach
from cython.cimports.pdes.kernel.context import KernelContext
from cython.cimports.pdes.kernel.core import Kernel
from cython.cimports.pdes.kernel.records import Event, Status, as_key, min_key, precedes

from pdes.job import CutReason, EventCut, Job, Outcome
from pdes.kernel.cut import begin, calls_of, streams_of
from pdes.kernel.digest import hash_states
from pdes.output.diversion import muted
from pdes.result import Stats
from pdes.support.garbage import paused_gc

SLICE_SECONDS = 0.02  # between looks at Ctrl-C and the progress bar


class SequentialContext(KernelContext):
    """The `ctx` of every event, and the loop that runs them."""

    outputs: Any

    def __init__(self, kernel: Kernel, sink: Any) -> None:
        KernelContext.__init__(self, kernel)
        attach(self)
        self.sink = sink
        self.muted_before = min_key()
        self.has_met = bytearray(kernel.count)  # by LP: it took part in a cross-state event

    def advance(self, until: float, budget: int64_t) -> bool:
        """Run up to `budget` events. Return whether the run goes on."""
        pending = self.kernel.pending
        for _ in range(budget):
            event = pending.first()
            if not event or event.key.time >= until:
                return False
            pending.pop()
            self.kernel.prefetch_next_lp()
            self.execute(event)
            self.kernel.count_event(event)
            self.kernel.pool.give(event)
            if self.stopped:
                return False
        return True

    def execute(self, event: Event) -> int:
        """Call one event's handler, and deliver its output, also if it raises."""
        process = self.kernel.lps + event.receiver
        event.status = Status.RUNNING
        has_failed: bool = True
        try:  # an `except` would cost every event the saving of the handled exception
            self.call(event, event.receiver, process.state, cython.address(process.streams), False)
            if self.kernel.tracing:
                self.trace(event)
            has_failed = False
        finally:
            if self.proxies:
                self.expire_proxies()
            if self.outputs is not None:
                self.deliver(event)
            if has_failed:
                self.kernel.locate(sys.exception(), event)
        return 0

    def deliver(self, event: Event) -> int:
        """Pass the running event's output to the sink, unless it is muted."""
        outputs: Any = self.outputs
        self.outputs = None
        if not precedes(cython.address(event.key), cython.address(self.muted_before)):
            self.sink.deliver(event.key.time, event.receiver, event.handler, outputs or [])
        return 0

    def post(self, event: Event) -> int:
        """Queue an event that the handler made."""
        if self.kernel.pool.tickets is not None:
            self.kernel.pool.index(event)
        return self.kernel.pending.push(event)

    def withdraw(self, ticket: int64_t) -> int:
        """Cancel a pending event."""
        event = self.kernel.pool.find_pending(ticket)
        if event:
            self.kernel.pending.discard(event)
        return 0

    def touch(self, lp: int32_t) -> Any:
        """Return the state behind `ctx.states[lp]`."""
        self.has_met[lp] = self.has_met[self.frame.id] = 1
        return self.kernel.get_state(lp)


class SequentialRun:
    """A sequential run, or one leg of a parallel run, that can pause at a cut.

    It takes the states out of the list `originals`, and copies them if it `must_copy`.
    """

    def __init__(self, job: Job, originals: list[Any], handler_table: Any, must_copy: bool) -> None:
        self.job: Any = job
        self.kernel = kernel = Kernel(job, handler_table)
        lp: int32_t
        for lp in range(kernel.count):
            state, originals[lp] = kernel.store.taken_over(originals[lp]), None
            kernel.set_state(lp, kernel.copy_of(lp, state) if must_copy else state)
        begin(kernel, range(kernel.count), job.start)
        self.context = SequentialContext(kernel, job.sink)
        self.context.stopped = job.has_stopped

    @property
    def events(self) -> int:
        return self.kernel.events

    def mute(self, key: Any) -> None:
        """Give no output or progress before `key`, a tuple: other workers have given it."""
        self.context.muted_before = as_key(key)

    def is_muted(self) -> bool:
        """Return whether the next event's output has been given already."""
        event = self.kernel.pending.first()
        return event != cython.NULL and precedes(
            cython.address(event.key), cython.address(self.context.muted_before)
        )

    def catch_up(self) -> bool:
        """Run the muted events, and drop what they show. Return whether the run goes on."""
        with muted():
            while self.is_muted():
                if not self.context.advance(self.job.until, 1):
                    return False
                PyErr_CheckSignals()
        return True

    def advance(self, should_pause: Callable[[int], bool] | None = None) -> bool:
        """Run until the end, or until `should_pause(events)`. Return whether it has ended."""
        job, kernel = self.job, self.kernel
        if self.is_muted() and not self.catch_up():
            return True
        budget: int64_t = 1
        began = time.perf_counter()
        while self.context.advance(job.until, budget):
            PyErr_CheckSignals()
            job.progress(kernel.time, kernel.events)
            seconds = time.perf_counter() - began
            if job.is_due(kernel.events):
                job.save(self.cut("paused"))
            if should_pause and should_pause(kernel.events):
                return False
            began = time.perf_counter()
            budget = 2 * budget if seconds < SLICE_SECONDS else budget // 2 + 1
        return True

    def check_sharing(self) -> None:
        """Raise `ModelError` if the cross-state events so far have left two LPs one object."""
        met = compress(range(self.kernel.count), self.context.has_met)
        self.kernel.store.check_ownership([(lp, self.kernel.get_state(lp)) for lp in met])

    def outcome(self) -> Outcome:
        """Return the result of a run that has ended, and write its last checkpoint."""
        kernel = self.kernel
        reason: Any = "until" if kernel.pending.first() else "exhausted"
        reason = "stopped" if self.context.stopped else reason
        if self.job.checkpointer:
            self.job.save(self.cut(reason))
        with paused_gc():
            states = [kernel.readable_state(lp) for lp in range(kernel.count)]
            state_hash = hash_states(enumerate(states))
        return Outcome(
            states=states,
            events=kernel.events,
            time=kernel.time,
            reason=reason,
            event_hash=kernel.event_hash,
            state_hash=state_hash,
            stats=Stats(processed=kernel.events),
        )

    def cut(self, reason: CutReason) -> EventCut:
        """Return all that another engine needs to go on from here."""
        kernel, is_raw = self.kernel, reason == "handed over"
        lps = range(kernel.count)
        return EventCut(
            reason=reason,
            events=kernel.events,
            time=kernel.time,
            event_hash=kernel.event_hash,
            states=[kernel.state_for_cut(x, is_raw) for x in lps],
            streams=[streams_of(kernel, lp) for lp in lps],
            calls=calls_of(kernel, is_raw),
        )


def run_sequential(job: Job) -> Outcome:
    """Run a job to its end on the sequential engine."""
    run: SequentialRun = SequentialRun(job, *job.prepare(), True)
    run.advance()
    return run.outcome()
