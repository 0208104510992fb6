"""Decides when a run saves, and gathers what goes into the checkpoint."""

import math
import os
import time
from pathlib import Path
from typing import Any

from pdes.checkpoint import archive
from pdes.errors import InputError, ModelError, warn
from pdes.job import Cut, Job
from pdes.rounds.checkpoint import describe
from pdes.rounds.world import World
from pdes.state.paths import unsavable_error
from pdes.state.shapes import Unsavable
from pdes.support.signals import Signals

EVERY = 60.0  # seconds


class Checkpointer:
    """Saves one run: soon after it starts, at intervals, on Ctrl-C or SIGTERM, and at the end."""

    def __init__(self, path: str | os.PathLike[str], every: float, compiled: bool) -> None:
        if not (isinstance(every, int | float) and every >= 0):
            raise InputError(f"checkpoint_every must be seconds, 0 or more, not {every!r}.")
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint must be a file's path, not {path!r}.")
        self.path, self.every, self.compiled = Path(path).absolute(), every, compiled
        self.due, self.events = -math.inf, -1  # as of the last checkpoint
        self.signals = Signals()  # each only asks for a checkpoint
        self.extras: dict[str, Any] | None = None

    def prepare_path(self, resumed: Path | None) -> None:
        """Make the folder, move an unfinished run aside, and refuse to overwrite another file."""
        path = self.path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            status = archive.status_of(path) if path.exists() and path.stat().st_size else "ended"
            if status == "paused" and not (resumed and path.samefile(resumed)):
                path.replace(aside := path.with_name(path.name + ".previous"))
                warn(
                    f"{path} held an unfinished run, which is now in {aside}. Resume that to go on."
                )
        except OSError as error:
            raise InputError(f"Cannot use {path} for checkpoints: {error.strerror}.") from None
        if status is None:
            raise InputError(f"{path} is not a checkpoint, so it will not be overwritten by one.")

    def is_due(self, events: float) -> bool:
        """Tell whether to save now.

        A pause undoes the running events, so an interval counts only after some have committed.
        """
        return bool(self.signals.received) or (
            events > self.events and time.monotonic() >= self.due
        )

    def save(self, job: Job, cut: Cut) -> None:
        """Write a checkpoint of `cut`. If a signal asked for it, raise that signal's exception."""
        model, folder = job.model, job.sink.folder
        contents = {
            **{name: getattr(job, name) for name in ("until", "seed", "max_depth")},
            "compiled": self.compiled,
            "world": describe(model) if isinstance(model, World) else None,
            "extras": self.savable_extras(model),
            "cut": vars(cut),
            "out": folder and self.relative_and_absolute(folder),
            "record": job.record and self.relative_and_absolute(job.record),
        }
        try:
            contents["output"] = job.sink.save()
            archive.write(self.path, contents, has_ended=cut.reason != "paused")
        except Unsavable as error:
            raise unsavable_error(
                error, getattr(cut, "states", vars(cut)), "The checkpoint", "states"
            ) from None
        except OSError as error:
            note = " The one before is whole." if self.path.exists() else ""
            message = f"Cannot write the checkpoint {self.path}: {error.strerror}.{note}"
            raise OSError(error.errno, message) from None
        self.due, self.events = time.monotonic() + self.every, cut.events
        if self.signals.received:
            stop = self.signals.as_exception()
            stop.add_note(f"Saved at time {cut.time:,.6g}. To go on: pdes resume {self.path}")
            raise stop

    def relative_and_absolute(self, path: Path) -> list[str]:
        """Give a path from the checkpoint, in case both are moved, and from the root."""
        return [os.path.relpath(path, self.path.parent), str(path.absolute())]

    def savable_extras(self, model: Any) -> dict[str, Any]:
        """Return the model's summary and drawing functions. Warn once of any that is unsavable."""
        if self.extras is None:
            self.extras = {}
            for name in "summary", "picture", "frame", "animation":
                try:
                    if function := getattr(model, name, None):
                        archive.pack(function)
                        self.extras[name] = function
                except (Unsavable, ModelError):
                    warn(f"The model's {name} cannot be saved, so a resumed run will have none.")
        return self.extras
