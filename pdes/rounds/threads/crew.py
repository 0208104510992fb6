"""Hands the tasks of a short step to helpers that wait for them awake, and without the GIL.

Waking a thread, and its turns at the GIL, take as long as a few thousand agents do.
"""

from typing import Any

import cython
from cython.cimports.libc.stdint import int32_t
from cython.cimports.libc.stdlib import free
from cython.cimports.pdes.primitives.capi import ACQUIRE, RELAXED, RELEASE, add_atomic
from cython.cimports.pdes.primitives.memory import allocate
from cython.cimports.pdes.rounds.threads.crew import JobRef, load_half, sched_yield, store_half
from cython.cimports.pdes.rounds.threads.task import Task, now, run_job

PATIENCE = cython.declare(float, 1e-3)  # seconds for which a thread waits awake


class Crew:
    """The tasks on offer. `offer` has their number in its upper half, and the next in its lower."""

    def __init__(self, tasks: cython.size_t) -> None:
        self.jobs = cython.cast(cython.pointer[JobRef], allocate(tasks * cython.sizeof(JobRef)))
        self.offer = self.unfinished = self.is_dismissed = 0

    def __dealloc__(self) -> None:
        free(self.jobs)

    def post(self, tasks: list[Any]) -> None:
        """Offer all but the first of some loaded tasks. Those offered before must have finished."""
        for index in range(len(tasks)):
            self.jobs[index] = cython.address(cython.cast(Task, tasks[index]).job)
        self.unfinished = len(tasks) - 1
        store_half(cython.address(self.offer), len(tasks) << 16 | 1, RELEASE)

    def claim(self) -> int32_t:
        """Return the index of a task that nobody else will run, or 0 if none is left."""
        offer = load_half(cython.address(self.offer), RELAXED)
        if offer & 0xFFFF < offer >> 16:
            offer = add_atomic(cython.address(self.offer), 1, ACQUIRE)
        return offer & 0xFFFF if offer & 0xFFFF < offer >> 16 else 0

    def take_back(self) -> int:
        """Claim a task for the thread that posted it, as `claim` does."""
        index = self.claim()
        if index:
            add_atomic(cython.address(self.unfinished), -1, RELAXED)
        return index

    def serve(self) -> float:
        """Run tasks as a helper, until dismissed or none comes. Return the seconds worked."""
        worked: float = 0
        with cython.nogil:
            last = now()
            while not load_half(cython.address(self.is_dismissed), RELAXED):
                index = self.claim()
                if index:
                    worked += run_job(self.jobs[index])
                    add_atomic(cython.address(self.unfinished), -1, RELEASE)
                    last = now()
                elif now() > last + PATIENCE:
                    break
                else:
                    sched_yield()
        return worked

    def dismiss(self, is_dismissed: cython.bint) -> None:
        store_half(cython.address(self.is_dismissed), is_dismissed, RELAXED)

    def wait(self) -> bool:
        """Wait a short while for the helpers, and return whether they have finished."""
        with cython.nogil:
            end = now() + PATIENCE
            while load_half(cython.address(self.unfinished), ACQUIRE) and now() < end:
                sched_yield()
        return not load_half(cython.address(self.unfinished), ACQUIRE)
