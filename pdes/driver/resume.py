"""Implements `resume`: rebuilds a model from a checkpoint, and runs it on from the cut."""

import inspect
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from pdes.checkpoint import archive
from pdes.checkpoint.checkpointer import EVERY
from pdes.driver.options import Engine, Options, resolve_options
from pdes.driver.run import Outputs, run_and_report
from pdes.errors import InputError
from pdes.job import EventCut, WorldCut
from pdes.model import Model
from pdes.output.progress import Report
from pdes.result import Result
from pdes.rounds.checkpoint import rebuild
from pdes.support.annotations import signature
from pdes.transport.collectives import joined


def resume(
    path: str | os.PathLike[str],
    until: float | None = None,
    *,
    workers: int = 1,
    engine: Engine | None = None,
    placement: Iterable[int] | None = None,
    compiled: bool | None = None,
    comm: Any = None,
    out: str | os.PathLike[str] | None = None,
    record: str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | Literal[False] | None = None,
    checkpoint_every: float = EVERY,
    progress: bool | Report | None = None,
    max_depth: int | None = None,
    adaptive: bool = True,
) -> Result:
    """Go on from a checkpoint, to the result of an unbroken run.

    A checkpoint, like any pickle, can run code as it loads. Resume only one that you trust.
    The options that are not listed here are those of `run`, and may differ from the saved run's.

    Args:
        path: The checkpoint file.
        until: The horizon, by default the saved one. A later one extends the run, unless `stop`
            ended it.
        compiled: By default as in the saved run.
        out: By default the saved run's folder. Another one gets a copy of the earlier rows.
        record: By default the saved run's recording. Another file gets a copy of its frames.
        checkpoint: Where to save. By default `path` if its run is unfinished, and otherwise
            nowhere. `False` saves nothing.
        max_depth: By default as in the saved run.

    Raises:
        InputError: If the file is damaged, is from a newer pdes, or does not fit the model's code.
    """
    with joined(comm) as communicator:
        path = Path(path)
        pickles = archive.read(path) if communicator is None or communicator.is_root else (b"", b"")
        saved = load(path, communicator.from_root(pickles) if communicator else pickles)
        del pickles
        options = resolve_options(
            model_of(saved),
            until,
            saved["seed"],
            workers,
            engine,
            placement,
            saved["compiled"] if compiled is None else compiled,
            saved["max_depth"] if max_depth is None else max_depth,
            communicator,
            adaptive,
        )
        check_horizon(options, saved)
        if checkpoint is None and saved["cut"].reason == "paused":
            checkpoint = path
        homes, recordings = (
            [path.parent / x for x in saved[key] or ()] for key in ("out", "record")
        )
        record = record or first_found(recordings)
        outputs = Outputs(
            out or first_found(homes),
            communicator.from_root(record) if communicator else record,
            checkpoint or None,
            checkpoint_every,
            progress,
            resumed=path,
            saved=saved["output"],
            homes=homes,
            recordings=recordings,
        )
        return run_and_report(replace(options, start=saved["cut"]), outputs)


def first_found(paths: list[Path]) -> Path | None:
    """Return the first of these paths that exists."""
    return next((Path(os.path.normpath(path)) for path in paths if path.exists()), None)


def load(path: Path, pickles: tuple[bytes, bytes]) -> dict[str, Any]:
    """Unpickle a checkpoint's contents, and check that they fit today's classes."""
    try:
        saved = archive.unpack(*pickles)
        saved["cut"] = (WorldCut if saved["world"] else EventCut)(**saved["cut"])
        if not saved["world"]:
            check_calls(saved["cut"])
    except Exception as error:
        why = str(error).rstrip(".")
        raise InputError(f"The checkpoint {path} does not fit this code: {why}.") from error
    return saved


def check_calls(cut: EventCut) -> None:
    """Raise unless each pending event still has a handler that takes its arguments."""
    for cls, name, count in {(type(cut.states[x[5]]), x[6], len(x[7])) for x in cut.calls}:
        handler = inspect.getattr_static(cls, name, None)
        if handler is None:
            raise InputError(f"an event is pending for {cls.__name__}.{name}, which is gone")
        try:
            if inspect.isfunction(handler):
                signature(handler).bind("self", "ctx", *range(count))
        except TypeError as error:
            raise InputError(
                f"a pending event does not fit {cls.__name__}.{name}: {error}"
            ) from None


def model_of(saved: dict[str, Any]) -> Any:
    """Rebuild the saved `World`, or a `Model` of the states, which it takes out of the cut."""
    if saved["world"]:
        return rebuild(saved["world"], until=saved["until"], **saved["extras"])
    return Model(saved["cut"].take_states(), saved["until"], **saved["extras"])


def check_horizon(options: Options, saved: dict[str, Any]) -> None:
    """Raise if the checkpoint is already past the horizon."""
    time = saved["cut"].time
    last = time - 1 if saved["world"] else time  # a world's time counts its rounds
    if saved["cut"].events and options.until <= last:
        raise InputError(f"until is {options.until:g}, but the checkpoint is already at {time:g}.")
