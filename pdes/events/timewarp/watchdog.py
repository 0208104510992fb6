"""A timer that interrupts a long handler, so that its worker can hear of a straggler.

A handler may loop for ever on a state that a sequential run would never show it. So the timer's
signal suspends it in its greenlet, as for a rendezvous. It goes on if nothing earlier has come.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

TICK_SECONDS = 0.02


@contextmanager
def watching(tick: Callable[[], None]) -> Iterator[None]:
    """Call `tick` every `TICK_SECONDS`, from a signal, while the block runs."""
    if threading.current_thread() is not threading.main_thread():  # which alone gets signals
        yield
        return
    handler = signal.signal(signal.SIGALRM, lambda *_: tick())
    timer = signal.setitimer(signal.ITIMER_REAL, TICK_SECONDS, TICK_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
        signal.setitimer(signal.ITIMER_REAL, *timer)
