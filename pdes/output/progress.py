"""Draws the progress bar."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pdes.errors import InputError

Report = Callable[[float, int], None]

FIRST_SHOWN = 0.3  # seconds: a quick run draws nothing
REFRESH = 0.1


class Bar:
    """A progress bar that the engine's own loop redraws. A drawing thread is not safe to fork."""

    def __init__(self, label: str, until: float, status: str) -> None:
        self.label, self.until, self.status = label, until, status
        self.due = time.monotonic() + FIRST_SHOWN
        self.display: Any = None

    def update(self, now: float, events: int) -> None:
        """Redraw the bar, if it is due."""
        if time.monotonic() < self.due:
            return
        self.due = time.monotonic() + REFRESH
        if self.display is None:
            self.open()
        status = self.status.format(now, events)
        self.display.update(self.task, completed=now, status=status, refresh=True)

    def open(self) -> None:
        from rich import console, progress

        self.display = progress.Progress(
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.fields[status]}"),
            console=console.Console(file=sys.stderr),
            auto_refresh=False,
            transient=True,
            # Prints scroll above the bar on a terminal, and must stay on a piped standard output.
            redirect_stdout=sys.stdout.isatty(),
        )
        total = self.until if math.isfinite(self.until) else None
        self.task = self.display.add_task(self.label, total=total, status="")
        self.display.start()

    def close(self) -> None:
        if self.display is not None:
            self.display.stop()


@contextmanager
def reporting(
    progress: Any, label: str, until: float, status: str = "time {:,.6g}, {:,} events"
) -> Iterator[Report]:
    """Turn the option `progress` into a function of the committed time and the event count."""
    if callable(progress):
        yield progress
    elif progress not in (None, True, False):
        raise InputError(f"progress must be True, False, None or a function, not {progress!r}.")
    elif progress or (progress is None and sys.stderr and sys.stderr.isatty()):
        bar = Bar(label, until, status)
        try:
            yield bar.update
        finally:
            bar.close()
    else:
        yield lambda now, events: None
