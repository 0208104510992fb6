"""What each command does. Its keyword parameters are its flags."""

import contextlib
import dataclasses
import itertools
import json as json_format
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from cyclopts import Parameter

import pdes
from pdes.cli import catalogue
from pdes.errors import InputError
from pdes.runner import MAX_DEPTH, Engine, make_folder

Until = Annotated[float | None, Parameter(help="The horizon. By default the model's own.")]
Seed = Annotated[int, Parameter(help="Fixes every random stream.")]
EngineFlag = Annotated[
    Engine | None,
    Parameter(help="By default sequential for one worker, and timewarp or threads for more."),
]
Compiled = Annotated[bool, Parameter(help="Run the handlers as machine code.")]
Out = Annotated[Path | None, Parameter(help="A folder for the tables and the model's picture.")]
Config = Annotated[Path | None, Parameter(help="A TOML or INI file of flags. A flag beats it.")]
MaxDepth = Annotated[int, Parameter(help="The longest chain of zero-delay events.")]
Record = Annotated[bool, Parameter(help="Record a world's rounds as frames, for `pdes play`.")]
RecordPrefix = Annotated[
    str, Parameter(help="Without --out, what the recording's path starts with.")
]
Json = Annotated[bool, Parameter(help="Print one JSON object, and nothing else.")]


class Subject(NamedTuple):
    name: str
    model: pdes.Model | pdes.World


def run(
    subject: Subject,
    *,
    workers: Annotated[
        int, Parameter(help="The number of processes, or of threads for a world.")
    ] = 1,
    until: Until = None,
    seed: Seed = 0,
    engine: EngineFlag = None,
    compiled: Compiled = False,
    out: Out = None,
    record: Record = False,
    record_prefix: RecordPrefix = "",
    config: Config = None,
    max_depth: MaxDepth = MAX_DEPTH,
    json: Json = False,
) -> int:
    """Run a model. `pdes run MODEL --help` lists the model's own flags too."""
    recording = recording_path(subject, out, record_prefix) if record else None
    with prints_aside(json):
        result = pdes.run(
            subject.model,
            until,
            seed=seed,
            workers=workers,
            engine=engine,
            compiled=compiled,
            out=out,
            record=recording,
            max_depth=max_depth,
        )
    print(as_json(as_object(subject.name, result)) if json else as_text(subject.name, result))
    write_picture(subject.model, result, out)
    announce(recording)
    return 0


def compare(
    subject: Subject,
    *,
    workers: Annotated[str, Parameter(help="Numbers of workers, with commas.")] = "1,2",
    until: Until = None,
    seed: Seed = 0,
    engine: EngineFlag = None,
    compiled: Compiled = False,
    reference: Annotated[bool, Parameter(help="Run the slow reference engine too.")] = True,
    out: Out = None,
    record: Record = False,
    record_prefix: RecordPrefix = "",
    config: Config = None,
    max_depth: MaxDepth = MAX_DEPTH,
    json: Json = False,
) -> int:
    """Run a model on several engines, and check that all give one result."""
    try:
        counts = [int(count) for count in workers.split(",")]
    except ValueError:
        raise InputError(f"--workers takes numbers such as 1,2,4, not {workers!r}.") from None
    recording = recording_path(subject, out, record_prefix) if record else None
    with prints_aside(json):
        comparison = pdes.compare(
            subject.model,
            until,
            workers=counts,
            seed=seed,
            engine=engine,
            compiled=compiled,
            reference=reference,
            out=out,
            record=recording,
            max_depth=max_depth,
        )
    first, divergence = comparison.results[0], comparison.divergence
    if json:
        pairs = zip(comparison.results, comparison.speedups, strict=True)
        verdict = {
            "model": subject.name,
            "seed": seed,
            "ok": comparison.ok,
            "digest": first.digest if comparison.ok else None,
            "summary": first.summary,
            "divergence": divergence and dataclasses.asdict(divergence),
            "runs": [
                {**as_object(subject.name, run), "speedup": speedup} for run, speedup in pairs
            ],
        }
        print(as_json(verdict))
    else:
        print("\n".join([str(comparison), *listing(first.summary)]))
    write_picture(subject.model, first, out)
    announce(recording)
    return 0 if comparison.ok else 1


def play(
    file: Path,
    *,
    out: Annotated[
        Path | None, Parameter(help="The GIF. By default, beside the recording.")
    ] = None,
    frames: Annotated[int, Parameter(help="The most frames to show, evenly spaced.")] = 300,
) -> int:
    """Turn a recording into an animation."""
    from pdes.output import playback  # Pillow is slow to import

    out = out or file.parent / f"{file.stem}.gif"
    shown, recorded = playback.play(file, out, frames)
    print(f"Wrote {out}, with {shown:,} of {recorded:,} frames")
    return 0


def models(json: bool) -> int:
    """List the registered models."""
    found = {}
    for name in catalogue.registered():
        try:
            found[name] = catalogue.headline(catalogue.find_build(name))
        except InputError as error:  # one broken package does not hide the others
            found[name] = str(error)
    print(as_json(found) if json else "\n".join(line[2:] for line in listing(found)))
    return 0


@contextlib.contextmanager
def prints_aside(json: bool) -> Iterator[None]:
    """With --json, what a model prints goes to standard error."""
    with contextlib.redirect_stdout(sys.stderr if json else sys.stdout):
        yield


def as_object(name: str, result: pdes.Result) -> dict[str, Any]:
    fields = "engine workers seed events time reason digest seconds"
    return {
        "model": name,
        **{field: getattr(result, field) for field in fields.split()},
        "stats": dataclasses.asdict(result.stats),
        "summary": result.summary,
    }


def as_json(value: Any) -> str:
    return json_format.dumps(jsonable(value))


def jsonable(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def as_text(name: str, result: pdes.Result) -> str:
    endings = {
        "until": f"reached the horizon, {result.until:g}",
        "exhausted": "no event was left",
        "stopped": "a handler called stop",
    }
    facts: dict[str, Any] = {
        "engine": result.engine + (f", {result.workers} workers" if result.workers > 1 else ""),
        "events": f"{result.events:,} in {result.seconds:.3f} s",
        "ended": f"at time {result.time:,.6g}: {endings[result.reason]}",
        "digest": result.digest,
    }
    if result.observer is not None:
        facts["events"] = f"{result.events:,} agent-steps in {result.seconds:.3f} s"
        why = {"exhausted": "no agent was active", "stopped": "the model called stop"}
        facts["ended"] = f"after {result.time:,.0f} rounds: {(endings | why)[result.reason]}"
    if result.engine == "timewarp":
        stats = result.stats
        facts["efficiency"] = f"{stats.efficiency:.1%}, {stats.rolled_back:,} events rolled back"
        facts["rendezvous"] = f"{stats.rendezvous:,} between workers"
        facts["migrations"] = f"{stats.migrations:,}"
    summary = ["summary", *listing(result.summary)] if result.summary else []
    return "\n".join([f"{name}, seed {result.seed}", *listing(facts), *summary])


def listing(facts: dict[str, Any]) -> list[str]:
    width = max((len(str(name)) for name in facts), default=0)
    return [
        f"  {name!s:<{width}}  {format(value, '.6g') if isinstance(value, float) else value}"
        for name, value in facts.items()
    ]


def write_picture(model: pdes.Model | pdes.World, result: pdes.Result, out: Path | None) -> None:
    if out is None or model.picture is None:
        return
    path = make_folder(out) / "picture.png"
    with prints_aside(True):
        figure = model.picture(result)
    if not hasattr(figure, "savefig"):
        raise pdes.ModelError(f"A model's picture must return a matplotlib figure, not {figure!r}.")
    figure.savefig(path)
    announce(path)


def announce(path: Path | None) -> None:
    if path is not None:
        print(f"Wrote {path}", file=sys.stderr)


def recording_path(subject: Subject, out: Path | None, prefix: str) -> Path:
    """Outside an output folder, it never takes the place of an earlier one."""
    if out is not None:
        return out / "recording.tar"
    start = prefix.replace("\\", "/") + Path(subject.name).stem
    paths = (Path(f"{start}_{number}.tar") for number in itertools.count(1))
    return next(path for path in paths if not os.path.lexists(path))
