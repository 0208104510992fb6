"""What a worker needs of a transport: an ordered byte stream to and from each peer.

Sending never blocks. Bytes wait in an outbox, of any size, until the transport can move them.
"""

import time

import cython
from cython.cimports.libc.stdlib import free
from cython.cimports.libc.string import memcpy, memmove
from cython.cimports.pdes.primitives.memory import resize
from cython.cimports.pdes.transport.channels import sched_yield
from cython.cimports.posix.time import CLOCK_MONOTONIC, clock_gettime, timespec

SLEEP_AFTER = cython.declare(float, 0.002)  # seconds idle; until then the core is only offered
MAX_SLEEP = cython.declare(float, 0.002)


def wall_time() -> float:
    now = cython.declare(timespec)
    clock_gettime(CLOCK_MONOTONIC, cython.address(now))
    return now.tv_sec + 1e-9 * now.tv_nsec


@cython.ccall
def sleep_seconds(seconds_idle: float) -> float:
    """Return how long a worker sleeps once it has been idle for so long. At first it does not."""
    return 0.0 if seconds_idle < SLEEP_AFTER else min(seconds_idle / 16, MAX_SLEEP)


def back_off(seconds_idle: float) -> None:
    """Yield the core or, after a longer idle time, sleep for a fraction of that time."""
    if seconds := sleep_seconds(seconds_idle):
        time.sleep(seconds)
    else:
        sched_yield()


class Buffer:
    """A queue of bytes, from `start` to `end`."""

    def __cinit__(self) -> None:
        self.data: cython.p_char = cython.NULL
        self.start = self.end = self.capacity = 0

    def __dealloc__(self) -> None:
        free(self.data)

    def extend(self, size: cython.size_t) -> cython.p_char:
        """Append `size` bytes and return their address. Earlier pointers into it are void."""
        if self.start == self.end:
            self.start = self.end = 0
        if self.end + size >= self.capacity:
            held = self.end - self.start
            if 2 * (held + size) >= self.capacity:
                self.data = cython.cast(cython.p_char, resize(self.data, 2 * (held + size) + 64))
                self.capacity = 2 * (held + size) + 64
            memmove(self.data, self.data + self.start, held)
            self.start, self.end = 0, held
        self.end += size
        return self.data + self.end - size

    def put(self, data: bytes) -> None:
        memcpy(self.extend(len(data)), cython.cast(cython.p_char, data), len(data))

    def take(self) -> bytes:
        start, self.start = self.start, self.end
        return self.data[start : self.end] if start < self.end else b""


class Transport:
    """One worker's outbox and inbox for each peer. A subclass moves the bytes."""

    def __init__(self, rank: int, workers: int) -> None:
        self.rank = rank
        self.oversubscribed = False  # whether there are more workers than cores
        self.batch_seconds = 20e-6  # the work that is worth one exchange
        self.outboxes = [Buffer() for _ in range(workers)]
        self.inboxes = [Buffer() for _ in range(workers)]

    def exchange(self) -> None:
        """Move what can be moved at once, out of the outboxes and into the inboxes."""
        raise NotImplementedError

    def flush(self) -> None:
        """Deliver, once the run is over, what the peers still need in order to find that out."""
        raise NotImplementedError

    def now(self) -> float:
        """Return the time by which the worker paces itself. A simulated transport has its own."""
        return wall_time()

    def rest(self, seconds_idle: float) -> None:
        """Give up the core for a moment. The worker calls it while it has nothing to do."""
        back_off(seconds_idle)
