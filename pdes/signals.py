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

        is_main = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
        earlier = {number: signal.signal(number, hear) for number in numbers}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)
