"""Implements the commands that run models. A command's keyword parameters are its flags."""

import dataclasses
import itertools
import os
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import pdes
from pdes.checkpoint.checkpointer import EVERY
from pdes.cli import flags
from pdes.cli.models import ModelSpec, find_build, first_doc_line, registered
from pdes.cli.printing import (
    as_json,
    as_object,
    as_text,
    listing,
    print_written,
    prints_to_stderr,
    summary_lines,
)
from pdes.cli.shared_flags import (
    Adaptive,
    Checkpoint,
    CheckpointEvery,
    Compiled,
    Config,
    EngineFlag,
    Json,
    MaxDepth,
    Mpi,
    Out,
    Record,
    RecordPrefix,
    Seed,
    Until,
    Workers,
)
from pdes.driver.options import MAX_DEPTH
from pdes.errors import InputError
from pdes.sweeps.summary import error_of, points_of


def run(
    spec: ModelSpec,
    *,
    workers: Workers = 1,
    until: Until = None,
    seed: Seed = 0,
    engine: EngineFlag = None,
    compiled: Compiled = False,
    adaptive: Adaptive = True,
    mpi: Mpi = False,
    out: Out = None,
    record: Record = False,
    record_prefix: RecordPrefix = "",
    checkpoint: Checkpoint = None,
    checkpoint_every: CheckpointEvery = EVERY,
    config: Config = None,
    max_depth: MaxDepth = MAX_DEPTH,
    json: Json = False,
) -> int:
    """Run a model. `pdes run MODEL --help` lists the model's own flags too."""
    recording = recording_path(spec, out, record_prefix) if record else None
    with prints_to_stderr(json):
        result = pdes.run(
            spec.model(),
            until,
            seed=seed,
            workers=workers,
            engine=engine,
            compiled=compiled,
            comm=mpi or None,
            out=out,
            record=recording,
            checkpoint=checkpoint,
            checkpoint_every=checkpoint_every,
            max_depth=max_depth,
            adaptive=adaptive,
        )
    print(as_json(as_object(spec.name, result)) if json else as_text(spec.name, result))
    print_written(out, recording)
    return 0


def resume(
    path: str,
    *,
    workers: Workers = 1,
    until: Annotated[
        float | None, Parameter(help="The horizon. By default the saved run's.")
    ] = None,
    engine: EngineFlag = None,
    compiled: Annotated[
        bool | None, Parameter(help="Run machine code. By default as the saved run did.")
    ] = None,
    adaptive: Adaptive = True,
    mpi: Mpi = False,
    out: Annotated[
        Path | None, Parameter(help="The output folder. By default the saved run's.")
    ] = None,
    checkpoint: Annotated[
        Path | None, Parameter(help="Where to save. By default PATH, if its run is unfinished.")
    ] = None,
    checkpoint_every: CheckpointEvery = EVERY,
    max_depth: Annotated[
        int | None, Parameter(help="The longest zero-delay chain. By default the saved run's.")
    ] = None,
    json: Json = False,
) -> int:
    """Go on from a checkpoint, on any number of workers. Load only one that you trust."""
    with prints_to_stderr(json):
        result = pdes.resume(
            path,
            until,
            workers=workers,
            engine=engine,
            compiled=compiled,
            comm=mpi or None,
            out=out,
            checkpoint=checkpoint,
            checkpoint_every=checkpoint_every,
            max_depth=max_depth,
            adaptive=adaptive,
        )
    print(as_json(as_object(path, result)) if json else as_text(path, result))
    print_written(result._out)
    return 0


def check(
    spec: ModelSpec,
    *,
    until: Until = None,
    seed: Seed = 0,
    compiled: Annotated[bool, Parameter(help="Check that it compiles to the same result.")] = False,
    config: Config = None,
    max_depth: MaxDepth = MAX_DEPTH,
    json: Json = False,
) -> int:
    """Do, undo and redo each event, and name whatever would make runs differ."""
    with prints_to_stderr(json):
        verdict = pdes.check(spec.model(), until, seed=seed, compiled=compiled, max_depth=max_depth)
    found = {"model": spec.name, "ok": verdict.ok, **dataclasses.asdict(verdict)}
    print(as_json(found) if json else verdict)
    return 0 if verdict.ok else 1


def compare(
    spec: ModelSpec,
    *,
    workers: Annotated[str, Parameter(help="Numbers of workers, with commas.")] = "1,2",
    until: Until = None,
    seed: Seed = 0,
    engine: EngineFlag = None,
    compiled: Compiled = False,
    reference: Annotated[bool, Parameter(help="Run the slow reference engine too.")] = True,
    adaptive: Adaptive = True,
    mpi: Mpi = False,
    out: Out = None,
    record: Record = False,
    record_prefix: RecordPrefix = "",
    checkpoint: Checkpoint = None,
    checkpoint_every: CheckpointEvery = EVERY,
    config: Config = None,
    max_depth: MaxDepth = MAX_DEPTH,
    json: Json = False,
) -> int:
    """Run a model on several engines, and check that all give one result."""
    try:
        counts = [int(count) for count in workers.split(",")]
    except ValueError:
        raise InputError(f"--workers takes numbers such as 1,2,4, not {workers!r}.") from None
    recording = recording_path(spec, out, record_prefix) if record else None
    with prints_to_stderr(json):
        comparison = pdes.compare(
            spec.model(),
            until,
            workers=counts,
            seed=seed,
            engine=engine,
            compiled=compiled,
            reference=reference,
            comm=mpi or None,
            out=out,
            record=recording,
            checkpoint=checkpoint,
            checkpoint_every=checkpoint_every,
            max_depth=max_depth,
            adaptive=adaptive,
        )
    first, divergence = comparison.results[0], comparison.divergence
    if json:
        pairs = zip(comparison.results, comparison.speedups, strict=True)
        verdict = {
            "model": spec.name,
            "seed": seed,
            "ok": comparison.ok,
            "digest": first.digest if comparison.ok else None,
            "summary": first.summary,
            "divergence": divergence and dataclasses.asdict(divergence),
            "runs": [{**as_object(spec.name, run), "speedup": speedup} for run, speedup in pairs],
        }
        print(as_json(verdict))
    else:
        print("\n".join([str(comparison), *summary_lines(first)]))
    print_written(out, recording)
    return 0 if comparison.ok else 1


def sweep(
    spec: ModelSpec,
    *,
    vary: Annotated[
        list[str] | None,
        Parameter(help="NAME=A,B,C: a flag's values. Repeat it for a grid.", negative=()),
    ] = None,
    replications: Annotated[int, Parameter(help="The number of runs at each point.")] = 1,
    workers: Annotated[int, Parameter(help="The number of processes. Each run takes one.")] = 1,
    until: Until = None,
    seed: Seed = 0,
    engine: EngineFlag = None,
    compiled: Compiled = False,
    mpi: Mpi = False,
    out: Annotated[
        Path | None,
        Parameter(help="A folder for runs.csv and report.html. The same command goes on from it."),
    ] = None,
    confidence: Annotated[float, Parameter(help="The level of the intervals.")] = 0.95,
    common_seeds: Annotated[
        bool, Parameter(help="Give each replication one 32-bit seed at every point.")
    ] = False,
    config: Config = None,
    max_depth: MaxDepth = MAX_DEPTH,
    json: Json = False,
) -> int:
    """Run a model over a grid of its flags, many times at each point."""
    grid = flags.grid_of(vary or [], spec.build)
    fixed = {x: value for x, value in spec.arguments.items() if x not in (*grid, "seed", "until")}
    with prints_to_stderr(json):
        runs = pdes.sweep(
            spec.build,
            grid,
            replications,
            parameters=fixed,
            until=until,
            seed=seed,
            workers=workers,
            engine=engine,
            compiled=compiled,
            comm=mpi or None,
            out=out,
            max_depth=max_depth,
            confidence=confidence,
            common_seeds=common_seeds,
        )
    total, errors = len(runs.runs["seed"]), list(map(error_of, runs.failures))
    if len(errors) == total and all(error.startswith("InputError: ") for error in errors):
        raise InputError(errors[0].removeprefix("InputError: "))
    if json:
        counts = {"runs": total, "failed": len(errors), "confidence": confidence}
        print(as_json({"model": spec.name, "seed": seed, **counts, "summary": points_of(runs)}))
    else:
        print(runs)
    print_written(out, *(out and out / name for name in ("runs.csv", "summary.csv")))
    return 1 if errors else 0


def play(
    file: str,
    *,
    out: Annotated[
        Path | None, Parameter(help="A .gif, or an .html player. By default a GIF beside it.")
    ] = None,
    frames: Annotated[int, Parameter(help="The most frames to show, evenly spaced.")] = 300,
) -> int:
    """Turn a recording into an animation."""
    from pdes.report import player  # Pillow is slow to import

    out = out or Path(file).parent / f"{Path(file).stem}.gif"
    shown, recorded = player.play(Path(file), out, frames)
    print(f"Wrote {out}, with {shown:,} of {recorded:,} frames")
    return 0


def models(json: bool) -> int:
    """List the registered models."""
    found = {}
    for name in registered():
        try:
            found[name] = first_doc_line(find_build(name))
        except InputError as error:  # one broken package does not hide the others
            found[name] = str(error)
    print(as_json(found) if json else "\n".join(line[2:] for line in listing(found)))
    return 0


def recording_path(spec: ModelSpec, out: Path | None, prefix: str) -> Path:
    """Choose a recording's file. Outside an output folder, it never replaces an earlier one."""
    if out is not None:
        return out / "recording.tar"
    start = prefix.replace("\\", "/") + Path(spec.name).stem
    paths = (Path(f"{start}_{number}.tar") for number in itertools.count(1))
    return next(path for path in paths if not os.path.lexists(path))
