"""Holds back Ctrl-C and SIGTERM until the engine is ready for them."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pdes.errors import Terminated


class Signals:
    """The first signal that arrived while they were held: its number is in `received`."""

    def __init__(self) -> None:
        self.received = 0

    def as_exception(self) -> BaseException:
        """Return the exception that the received signal stands for."""
        return KeyboardInterrupt() if self.received == signal.SIGINT else Terminated()

    @contextmanager
    def held(self, *more: int) -> Iterator[None]:
        """Record Ctrl-C, SIGTERM and `more` in place of acting. A second Ctrl-C still raises."""

        def receive(number: int, frame: Any) -> None:
            if self.received and number == signal.SIGINT:
                raise KeyboardInterrupt
            self.received = self.received or number

        numbers = (signal.SIGINT, signal.SIGTERM, *more) if is_main_thread() else ()
        earlier = {number: signal.signal(number, receive) for number in numbers}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)


@contextmanager
def terminating() -> Iterator[None]:
    """Make SIGTERM raise, which keeps the committed output, unless the program has a handler."""

    def terminate(number: int, frame: Any) -> None:
        raise Terminated

    if not is_main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
