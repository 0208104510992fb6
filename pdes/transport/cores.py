"""The cores that a process may use, and keeping workers on different ones."""

import os
import time
from contextlib import suppress

from pdes.support.cgroups import core_quotas

STARVED = 0.75  # of a core


def core_count() -> int:
    """Return how many cores this process can keep busy, within its control groups' quotas."""
    return min([len(usable_cores()), *core_quotas().values()])


def usable_cores() -> set[int]:
    """Return the numbers of the cores on which this process may run."""
    return (
        os.sched_getaffinity(0)
        if hasattr(os, "sched_getaffinity")
        else set(range(os.cpu_count() or 1))
    )


class HomeCore:
    """Moves a worker to a core of its own, at first and whenever it gets too little time.

    Linux may leave two workers on one core for seconds while another is idle. The worker is not
    pinned, so the system can still move it away from other programs.
    """

    def __init__(self, number: int) -> None:
        self.cores = sorted(usable_cores())
        self.home = self.cores[number % len(self.cores)]
        self.wall, self.cpu = time.monotonic(), time.process_time()
        self.move()

    def move_if_starved(self) -> None:
        wall, cpu = time.monotonic(), time.process_time()
        if cpu - self.cpu < STARVED * (wall - self.wall):
            self.move()
        self.wall, self.cpu = wall, cpu

    def move(self) -> None:
        with suppress(AttributeError, OSError):
            os.sched_setaffinity(0, {self.home})
            os.sched_setaffinity(0, self.cores)
