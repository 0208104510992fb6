"""Ctrl-C and SIGTERM, held until the engine is ready for them."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pdes.errors import Terminated


class Signals:
    def __init__(self) -> None:
        self.heard = 0

    def as_exception(self) -> BaseException:
        return KeyboardInterrupt() if self.heard == signal.SIGINT else Terminated()

    @contextmanager
    def held(self) -> Iterator[None]:
        """A second Ctrl-C is not held."""

        def hear(number: int, frame: Any) -> None:
            if self.heard and number == signal.SIGINT:
                raise KeyboardInterrupt
            self.heard = self.heard or number

        numbers = (signal.SIGINT, signal.SIGTERM) if is_main_thread() else ()
        earlier = {number: signal.signal(number, hear) for number in numbers}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)


@contextmanager
def terminating() -> Iterator[None]:
    """SIGTERM raises, and so keeps the committed output, unless the program has its own handler."""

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
