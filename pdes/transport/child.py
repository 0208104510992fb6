"""Forks a child process, and waits for it whatever the program does with SIGCHLD."""

import os
import re
import signal
import time
import warnings
from contextlib import suppress
from typing import Any

# Python warns of a fork beside other threads. `thread_pools` deals with what that can break.
IGNORE_THREADS = "ignore", re.compile(".*multi-threaded.*fork"), DeprecationWarning, None, 0


def fork() -> int:
    """Call `os.fork`, with no warning about threads."""
    # `catch_warnings` is not safe among threads, and makes Python show old warnings again.
    filters: Any = warnings.filters
    filters.insert(0, IGNORE_THREADS)
    try:
        return os.fork()
    finally:
        with suppress(ValueError):
            filters.remove(IGNORE_THREADS)


class Child:
    """A forked process. Its exit `code` stays None if the program, or the system, reaps it."""

    def __init__(self, pid: int) -> None:
        self.pid, self.is_reaped = pid, False
        self.code: int | None = None

    def has_ended(self, options: int = os.WNOHANG) -> bool:
        """Return whether the process has ended, and reap it if so."""
        if not self.is_reaped:
            try:
                pid, status = os.waitpid(self.pid, options)
            except ChildProcessError:
                self.is_reaped = True
            else:
                if pid:
                    self.is_reaped, self.code = True, os.waitstatus_to_exitcode(status)
        return self.is_reaped

    def kill(self) -> None:
        """Kill the process, unless it has ended: its id may then be another's."""
        if not self.has_ended():
            with suppress(ProcessLookupError):
                os.kill(self.pid, signal.SIGKILL)

    def wait(self) -> None:
        """Wait until the process has ended."""
        self.has_ended(0)

    def describe_end(self) -> str:
        """Say how the process ended, after waiting up to a second for that."""
        deadline = time.monotonic() + 1
        while not self.has_ended() and time.monotonic() < deadline:
            time.sleep(0.001)
        if self.code is None:
            return "ended"
        if self.code >= 0:
            return f"exited with {self.code}"
        names = {each.value: each.name for each in signal.Signals}
        return f"was killed by {names.get(-self.code, f'signal {-self.code}')}"
