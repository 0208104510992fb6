"""Simulated cores, which take turns on one real one.

Each has a virtual clock, which advances by the processor time that its own code takes. A core stops
before it sends or receives, and the one whose clock is earliest goes on. So none ever sees a packet
from its future.
"""

import math
from collections.abc import Callable
from statistics import median
from time import perf_counter, thread_time
from typing import Any

from greenlet import getcurrent, greenlet

Timer = Callable[[], float]

SHORTEST_PREEMPTION = 1e-4  # seconds


def processor_timer() -> Timer:
    """Make a timer of this thread's processor time, which mostly reads the cheaper wall clock.

    It asks the system only after a gap that is long enough to hold another process's turn.
    """
    wall = perf_counter()
    lost = wall - thread_time()

    def timer() -> float:
        nonlocal wall, lost
        before, wall = wall, perf_counter()
        if wall - before > SHORTEST_PREEMPTION:
            lost = min(wall - thread_time(), lost + wall - before)
        return wall - lost

    return timer


class Core:
    """A virtual clock. It runs between `start` and `stop`, and `time` is exact while it stands."""

    def __init__(self, timer: Timer, overhead: float = 0.0) -> None:
        self.timer, self.overhead = timer, overhead
        self.time = self.started = 0.0
        self.debt = 0.0  # seconds to add at the next stop
        self.is_running = False

    def start(self) -> None:
        self.is_running = True
        self.started = self.timer()

    def stop(self) -> None:
        seconds = self.timer() - self.started - self.overhead
        self.time += max(seconds, 0.0) + self.debt
        self.debt, self.is_running = 0.0, False


def timing_overhead(timer: Timer) -> float:
    """Measure what a core's clock gains from being started and stopped, with nothing between."""
    core, gains = Core(timer), []
    for _ in range(1001):
        core.time = 0.0
        core.start()
        core.stop()
        gains.append(core.time)
    return median(gains)


class Machine:
    """Runs one function on each core, in the order of the cores' clocks."""

    def __init__(self, cores: list[Core]) -> None:
        self.cores = cores
        self.due = [math.inf] * len(cores)  # when each goes on
        self.is_waiting = [False] * len(cores)  # for a packet, which brings that time forward
        self.greenlets: list[Any] = [None] * len(cores)
        self.scheduler = getcurrent()

    def spawn(self, number: int, function: Callable[[], None]) -> None:
        self.greenlets[number], self.due[number] = greenlet(function), self.cores[number].time

    def run(self) -> None:
        """Run until every function has returned, or waits for a packet that nobody will send."""
        due = self.due
        while (time := min(due)) < math.inf:
            number = due.index(time)
            due[number], self.is_waiting[number], self.cores[number].time = math.inf, False, time
            self.greenlets[number].switch()

    def take_turn(self, number: int) -> None:
        """Return once this core, whose clock stands, is the earliest."""
        time = self.cores[number].time
        if time > min(self.due):
            self.suspend(number, time)

    def wait(self, number: int, deadline: float) -> None:
        """Return at the deadline, or when a packet that is sent meanwhile arrives."""
        self.is_waiting[number] = True
        self.suspend(number, max(deadline, self.cores[number].time))

    def wake(self, number: int, time: float) -> None:
        """Tell a core that a packet will arrive at `time`."""
        if self.is_waiting[number] and time < self.due[number]:
            self.due[number] = max(time, self.cores[number].time)

    def suspend(self, number: int, until: float) -> None:
        self.due[number], self.greenlets[number] = until, getcurrent()
        self.scheduler.switch()
