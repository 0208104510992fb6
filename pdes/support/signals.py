"""Holds back Ctrl-C and SIGTERM until the engine is ready for them."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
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

        with ExitStack() as stack:
            for number in signal.SIGINT, signal.SIGTERM, *more:
                stack.enter_context(handling(number, receive))
            yield


@contextmanager
def handling(number: int, handler: Callable[[int, Any], None]) -> Iterator[None]:
    """Handle a signal while the block runs. On any thread but the main one, do nothing."""
    if not is_main_thread():
        yield
        return
    earlier = signal.signal(number, handler)
    try:
        yield
    finally:  # a handler that was not set from Python cannot be put back
        signal.signal(number, signal.SIG_DFL if earlier is None else earlier)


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
