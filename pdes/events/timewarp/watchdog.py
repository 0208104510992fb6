"""A timer that interrupts a long handler, so that its worker can hear of a straggler.

A handler may loop for ever on a state that a sequential run would never show it. So the timer's
signal suspends it in its greenlet, as for a rendezvous. It goes on if nothing earlier has come.

That is done only at a safe point (see `safe_points.py`), since other code may hold a lock, or be
half done. A handler that reaches none for seconds is *pinned*: it is suspended where it is, but no
other handler runs until it has finished or been unwound. An import is never interrupted.
"""

import signal
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import CodeType, FrameType
from typing import Any

from pdes.events.timewarp.rendezvous.host import Abandoned
from pdes.events.timewarp.safe_points import (
    Place,
    is_at_loop_start,
    own_frames,
    place_of,
    stack_of,
)
from pdes.support.signals import handling, is_main_thread

TICK_SECONDS = 0.02
PATIENCE = {Place.BLOCK: 1.0, Place.LIBRARY: 5.0}  # the seconds before a handler is pinned
LEAST_SHARE = 1 / 32  # of those
LONGEST_TICK = 0.25  # seconds that count for one: a long call into C is no sign of a loop
TICKS_PER_TRACE = 8  # tracing slows the code that it waits for


def trace_no_calls(frame: FrameType, event: str, argument: Any) -> None:
    """Do nothing. While it is set, Python calls the `f_trace` of frames that have one."""


class Watchdog:
    """Decides when and how to interrupt the handlers of one `Worker`."""

    def __init__(self, worker: Any) -> None:
        self.worker = worker
        self.watched: Any = None  # what `running_handler` returned at the last tick
        self.ticks, self.waited, self.ticked = 0, 0.0, 0.0  # since it was last at a safe point
        self.is_deciding = False
        self.traced: list[FrameType] = []
        self.pinned: CodeType | None = None  # the watched handler, once it has been pinned
        # By handler. It shrinks if a pinned one is unwound, and grows if one comes to its end.
        self.share_of_patience: dict[CodeType, float] = {}

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Tick every `TICK_SECONDS` while the block runs."""
        if not is_main_thread():  # which alone gets signals
            yield
            return
        with ExitStack() as stack:
            timer = signal.setitimer(signal.ITIMER_REAL, 0)
            stack.callback(signal.setitimer, signal.ITIMER_REAL, *timer)
            stack.enter_context(handling(signal.SIGALRM, self.tick))
            stack.callback(self.stop_tracing)
            blocked = signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGALRM})
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, blocked)
            stack.callback(signal.setitimer, signal.ITIMER_REAL, 0)
            signal.setitimer(signal.ITIMER_REAL, TICK_SECONDS, TICK_SECONDS)
            yield

    def tick(self, number: int, frame: FrameType | None) -> None:
        """Interrupt a handler that was already running at the last tick, if its place allows."""
        if self.is_deciding or not (running := self.worker.running_handler()):
            return
        self.is_deciding = True
        try:
            self.stop_tracing()
            is_long, self.watched = running == self.watched, running
            if self.pinned and not is_long:
                self.scale_patience(self.pinned, has_finished=True)
            stack = stack_of(frame) if is_long else []
            place = place_of(stack) if is_long else None
            is_overdue = self.wait_in(place, stack)
        finally:
            self.is_deciding = False
        if place is Place.SAFE:
            self.worker.interrupt(False)
        elif is_overdue:
            self.pin(stack[0].f_code)

    def wait_in(self, place: Place | None, stack: list[FrameType]) -> bool:
        """Count a tick, and return whether the handler has been too long with no safe point."""
        before, self.ticked = self.ticked, time.monotonic()
        if place not in PATIENCE:
            self.ticks, self.waited = 0, 0.0
            return False
        self.ticks += 1
        self.waited += min(self.ticked - before, LONGEST_TICK)
        patience = PATIENCE[place] * self.share_of_patience.get(stack[0].f_code, 1.0)
        if self.waited > patience:
            return True
        if self.ticks % TICKS_PER_TRACE == 1 or self.waited > patience / 2:
            self.start_tracing(stack)
        return False

    def pin(self, handler: CodeType) -> None:
        """Suspend a handler that is at no safe point."""
        self.pinned = handler
        try:
            self.worker.interrupt(True)
        except Abandoned:
            self.scale_patience(handler, has_finished=False)
            raise

    def scale_patience(self, handler: CodeType, has_finished: bool) -> None:
        """Wait longer for a handler that proved only slow, and less for one that may be endless."""
        share = self.share_of_patience.get(handler, 1.0)
        share = max(2 * share, 1.0) if has_finished else max(share / 2, LEAST_SHARE)
        self.share_of_patience[handler], self.pinned, self.waited = share, None, 0.0

    def start_tracing(self, stack: list[FrameType]) -> None:
        """Watch the handler's own lines until the next tick, unless a debugger does.

        A loop around a library's function is seldom in its own code when a tick comes.
        """
        if sys.gettrace() is None:
            self.traced = list(own_frames(stack))
            for frame in self.traced:
                frame.f_trace = self.trace_line
            sys.settrace(trace_no_calls)

    def stop_tracing(self) -> None:
        if sys.gettrace() is trace_no_calls:
            sys.settrace(None)
        while self.traced:
            self.traced.pop().f_trace = None

    def trace_line(self, frame: FrameType, event: str, argument: Any) -> None:
        """Interrupt the handler if it begins a turn of a loop, at a safe point."""
        self.is_deciding = True
        try:
            is_due = (
                event == "line"
                and is_at_loop_start(frame)
                and self.worker.running_handler() == self.watched
                and place_of(stack_of(frame)) is Place.SAFE
            )
            if event == "return":  # a frame that is kept keeps its variables alive
                self.traced = [each for each in self.traced if each is not frame]
            if is_due or not self.traced:
                self.stop_tracing()
        finally:
            self.is_deciding = False
        if is_due:
            self.ticks, self.waited = 0, 0.0
            sys.call_tracing(self.worker.interrupt, (False,))  # so that others can be traced
