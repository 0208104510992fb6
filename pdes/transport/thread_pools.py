"""Deals with the program's own thread pools, whose threads a forked worker does not inherit.

GNU OpenMP's pool is ended before the fork, and starts again wherever it is next used. Most others
cannot be mended from outside, so a worker that waits for one is found, and the run says why. Both
read Linux's `/proc`, and do nothing without it.
"""

import ctypes
import os
import platform
import re
import sys
import time
from contextlib import suppress
from pathlib import Path

from pdes.errors import WorkerError

GNU_OPENMP = re.compile(rb"/libgomp[^/\n]*\.so[.\d]*$", re.MULTILINE)
OMP_PAUSE_SOFT = 1
FUTEX_CALL = {"x86_64": 202, "aarch64": 98, "riscv64": 98, "ppc64le": 221}.get(platform.machine())
FUTEX_PRIVATE = 128
SAMPLE_SECONDS = 0.1

LOST_THREADS = (
    "Workers are forked, and a fork leaves out all other threads. So a thread pool that the "
    "program has used before does not work in them, and a lock that such a thread held stays "
    "locked. Make the pool in the function that uses it. If a library keeps the pool, as Polars "
    "does, use that library only in handlers, with adaptive=False, or use pdes.run with workers=1."
)
NUMBA_OPENMP = (
    "Numba ends a forked process that calls a parallel=True function, if the program has used "
    "OpenMP for one before. Set NUMBA_THREADING_LAYER=workqueue in the environment."
)


def lost_threads_error(message: str) -> WorkerError:
    """Build the error of a worker that needs the program's threads."""
    error = WorkerError(message)
    error._lacks_threads = True
    return error


def threads_of(process: int) -> list[str]:
    """Return the ids of a process's threads, or none if the system does not say."""
    try:
        return os.listdir(f"/proc/{process}/task")
    except OSError:
        return []


def openmp_libraries() -> list[ctypes.CDLL]:
    """Return each loaded copy of GNU OpenMP. Wheels bring their own, under names of their own."""
    maps, libraries = Path("/proc/self/maps").read_bytes(), []
    starts = {
        maps.rfind(b"\n", 0, found.start()): found.end() for found in GNU_OPENMP.finditer(maps)
    }
    for path in {maps[start + 1 : end].split(maxsplit=5)[5] for start, end in starts.items()}:
        with suppress(OSError):
            libraries.append(ctypes.CDLL(os.fsdecode(path), os.RTLD_NOLOAD))
    return libraries


def end_openmp_threads() -> list[ctypes.CDLL]:
    """End this thread's OpenMP pools. Return the libraries that are too old to do that."""
    too_old = []
    for library in openmp_libraries() if len(threads_of(os.getpid())) > 1 else ():
        if hasattr(library, "omp_pause_resource_all"):
            library.omp_pause_resource_all(OMP_PAUSE_SOFT)
        elif hasattr(library, "omp_set_num_threads"):
            too_old.append(library)
    return too_old


def leave_pools(old_openmp: list[ctypes.CDLL]) -> None:
    """In a new worker, stop using those of the program's pools and queues that allow it."""
    for library in old_openmp:
        library.omp_set_num_threads(1)  # which needs no pool
    for name in "multiprocessing.util", "multiprocess.util":
        if name in sys.modules:  # as in its own children: a queue's thread, a manager's socket
            sys.modules[name]._run_after_forkers()
    # joblib, and so scikit-learn, keeps its pool, and polls it: that would look like no deadlock.
    if getattr(sys.modules.get("joblib.externals.loky.reusable_executor"), "_executor", None):
        sys.modules["joblib"].parallel_backend("sequential")


def numba_uses_openmp() -> bool:
    """Return whether Numba has started its threads, and took OpenMP for them."""
    try:
        return sys.modules["numba"].threading_layer() == "omp"
    except (KeyError, AttributeError, ValueError):
        return False


def is_deadlocked(process: int) -> bool:
    """Return whether each thread of a process waits, with no timeout, for another of them."""
    threads = threads_of(process)
    try:
        for thread in threads:
            call = Path(f"/proc/{process}/task/{thread}/syscall").read_text().split()
            number, _, operation, _, timeout = (int(word, 0) for word in call[:5])
            if number != FUTEX_CALL or not operation & FUTEX_PRIVATE or timeout:
                return False
    except (OSError, ValueError):  # it runs, or has ended
        return False
    return bool(threads)


class DeadlockTimer:
    """Measures for how long a worker has been deadlocked, by samples.

    A signal wakes the worker for a moment, so one sample that finds it awake does not reset this.
    """

    def __init__(self, process: int) -> None:
        self.process, self.seconds, self.sampled = process, 0.0, time.monotonic()

    def read(self) -> float:
        """Take a sample if one is due, and return the seconds."""
        elapsed = time.monotonic() - self.sampled
        if elapsed >= SAMPLE_SECONDS:
            self.sampled += elapsed
            step = min(elapsed, 3 * SAMPLE_SECONDS)
            self.seconds = max(0.0, self.seconds + (step if is_deadlocked(self.process) else -step))
        return self.seconds
