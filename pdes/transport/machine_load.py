"""Whether other programs leave this one a second core, as Linux reports it."""

import os
import time
from contextlib import suppress
from pathlib import Path

PROC = Path("/proc")
POLL_SECONDS = 0.001


def has_second_core(polls: int = 1) -> bool:
    """Return whether two cores were free of other programs at any of `polls` moments.

    The count covers the whole machine, so a busy core among many idle ones goes unnoticed. Where
    the system gives no count, the answer is True.
    """
    cores = os.cpu_count() or 1
    for poll in range(polls):
        if poll:
            time.sleep(POLL_SECONDS)
        try:
            runnable = int((PROC / "loadavg").read_text().split()[3].partition("/")[0])
        except (OSError, IndexError, ValueError):
            return True
        if cores - runnable >= 1 or cores - runnable + own_runnable_threads() >= 2:
            return True
    return False


def own_runnable_threads() -> int:
    """Return how many threads of this process want a core. A BLAS pool spins for a while."""
    count = 0
    for status in PROC.glob("self/task/*/stat"):
        with suppress(OSError):  # the thread has ended
            count += status.read_bytes().rpartition(b")")[2].split()[:1] == [b"R"]
    return count
