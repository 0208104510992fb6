"""Takes what the program prints, logs and warns of, before it is shown.

A diversion puts hooks on its channels. A hook passes on whatever its diversion does not take, and
stays while a later one wraps it. So the diversions of several threads end in any order.
"""

import io
import logging
import os
import sys
import threading
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import MethodType
from typing import Any

# The channels "stdout", "stderr", "logs" and "warnings" that are muted. Workers inherit this.
MUTED: ContextVar[frozenset[str]] = ContextVar("muted", default=frozenset())
HOOKS_LOCK = threading.RLock()
os.register_at_fork(
    before=HOOKS_LOCK.acquire, after_in_parent=HOOKS_LOCK.release, after_in_child=HOOKS_LOCK.release
)


class Diversion:
    """Takes some `channels` while it is installed. This base drops what is muted."""

    channels: Collection[str] = ("stdout", "stderr", "logs", "warnings")

    def takes(self, channel: str) -> bool:
        """Return whether to take what comes on a channel now."""
        return channel in MUTED.get()

    def take_text(self, stream: str, text: str) -> None:
        """Take text that was written to "stdout" or "stderr"."""

    def take_record(self, logger: logging.Logger, record: logging.LogRecord) -> None:
        """Take a record that was on its way to the handlers of `logger`."""

    def take_warning(self, message: Any, category: Any, filename: str, lineno: int) -> None:
        """Take a warning that has passed the filters."""

    @contextmanager
    def installed(self) -> Iterator[None]:
        """Put the hooks in place while the block runs."""
        hooks = [HOOK_OF[channel](self, channel) for channel in self.channels]
        hooks += [WriteHook(self, x) for x in self.channels if WriteHook.fits(x)]
        try:
            for hook in hooks:
                hook.install()
            yield
        finally:
            for hook in hooks:
                hook.remove()


@contextmanager
def muted(*channels: str) -> Iterator[None]:
    """Drop what the block puts on these channels, or on all. Other threads are not muted."""
    diversion = Diversion()
    diversion.channels = channels or Diversion.channels
    token = MUTED.set(MUTED.get().union(diversion.channels))
    try:
        with diversion.installed():
            yield
    finally:
        MUTED.reset(token)


class Hook:
    """Stands in for the attribute `attribute` of `home`, whose value was `original`."""

    home: Any
    attribute: str

    def __init__(self, diversion: Diversion, channel: str) -> None:
        self.diversion, self.channel, self.is_removed = diversion, channel, False
        self.original: Any = None
        self.was_own = True  # and not a method of the class of `home`

    def is_taking(self) -> bool:
        return not self.is_removed and self.diversion.takes(self.channel)

    def install(self) -> None:
        with HOOKS_LOCK:
            self.original = getattr(self.home, self.attribute)
            self.was_own = self.attribute in vars(self.home)
            setattr(self.home, self.attribute, self)

    def remove(self) -> None:
        """Stop taking, and take off each removed hook that no other wraps."""
        self.is_removed = True
        with HOOKS_LOCK:
            while isinstance(top := vars(self.home).get(self.attribute), Hook) and top.is_removed:
                if top.was_own:
                    setattr(self.home, self.attribute, top.original)
                else:
                    delattr(self.home, self.attribute)


class Tap(Hook, io.TextIOBase):
    """The hook in place of `sys.stdout` or `sys.stderr`."""

    home = sys

    def __init__(self, diversion: Diversion, channel: str) -> None:
        super().__init__(diversion, channel)
        self.attribute = channel

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return getattr(self.original, "encoding", None) or "utf-8"

    def isatty(self) -> bool:
        return self.original is not None and self.original.isatty()

    def fileno(self) -> int:
        return super().fileno() if self.is_taking() else self.original.fileno()

    def writable(self) -> bool:
        return True

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError(f"write() argument must be str, not {type(text).__name__}")
        if self.is_taking():
            self.diversion.take_text(self.channel, text)
        elif self.original is not None:
            self.original.write(text)
            self.original.flush()
        return len(text)

    def __getattr__(self, name: str) -> Any:
        if self.is_taking():
            raise AttributeError(
                f"sys.{self.channel} has no {name} in a parallel run, where it holds text back "
                "until its event commits. Use print."
            )
        return getattr(self.original, name)


class WriteHook(Hook):
    """The hook on a standard stream itself, for those who kept it, as Loguru does."""

    attribute = "write"

    def __init__(self, diversion: Diversion, channel: str) -> None:
        super().__init__(diversion, channel)
        self.home = getattr(sys, channel)

    @staticmethod
    def fits(channel: str) -> bool:
        """Return whether a channel has a stream of its own, which can take a hook."""
        if channel not in ("stdout", "stderr") or sys.stdout is sys.stderr:
            return False
        stream = getattr(sys, channel)
        return isinstance(stream, io.TextIOBase) and hasattr(stream, "__dict__")

    def __call__(self, text: str) -> Any:
        if not (isinstance(text, str) and self.is_taking()):
            return self.original(text)
        self.diversion.take_text(self.channel, str.__str__(text))
        return len(text)


class LogHook(Hook):
    """The hook between every logger and its handlers."""

    home, attribute = logging.Logger, "callHandlers"

    def __get__(self, logger: logging.Logger | None, owner: type) -> Any:
        return self if logger is None else MethodType(self, logger)

    def __call__(self, logger: logging.Logger, record: logging.LogRecord) -> None:
        if self.is_taking():
            self.diversion.take_record(logger, record)
        else:
            self.original(logger, record)


class WarningHook(Hook):
    """The hook in place of `warnings.showwarning`."""

    home, attribute = warnings, "showwarning"

    def __call__(
        self, message: Any, category: Any, filename: str, lineno: int, *more: Any, **named: Any
    ) -> None:
        if self.is_taking():
            self.diversion.take_warning(message, category, filename, lineno)
        else:
            self.original(message, category, filename, lineno, *more, **named)


HOOK_OF: dict[str, type[Hook]] = {
    "stdout": Tap,
    "stderr": Tap,
    "logs": LogHook,
    "warnings": WarningHook,
}
