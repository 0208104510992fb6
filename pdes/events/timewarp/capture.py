"""Turns what a handler prints into output of its event, which appears only if it commits."""

import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

from pdes.kernel.outputs import Text


class Capture:
    """Sends printed text to `listener`. While that is None, text passes through."""

    def __init__(self) -> None:
        self.listener: Callable[[Text], None] | None = None

    @contextmanager
    def installed(self) -> Iterator[None]:
        """Replace `sys.stdout` and `sys.stderr` while the block runs."""
        with redirect_stdout(Tap(self, "stdout")), redirect_stderr(Tap(self, "stderr")):
            yield


class Tap(io.TextIOBase):
    """The stand-in for one of the two streams."""

    def __init__(self, capture: Capture, stream: str) -> None:
        self.capture, self.stream = capture, stream
        self.original: Any = getattr(sys, stream)

    def writable(self) -> bool:
        return True

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError(f"write() argument must be str, not {type(text).__name__}")
        if self.capture.listener is None:
            self.original.write(text)
            self.original.flush()
        else:
            self.capture.listener(Text(self.stream, text))
        return len(text)
