"""Implements `compare`: plans the runs, and makes them."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from pdes.checkpoint.checkpointer import EVERY
from pdes.comparison.divergence import find_divergence
from pdes.comparison.verdict import Comparison, write_report
from pdes.driver.mpi import shared_result
from pdes.driver.options import (
    MAX_DEPTH,
    MAX_WORKERS,
    Engine,
    Options,
    parallel_engine,
    resolve_options,
    with_program,
)
from pdes.driver.run import Outputs, execute, run_with_summary
from pdes.errors import InputError, whole_number
from pdes.model import Model
from pdes.output.files import silence
from pdes.output.progress import Report
from pdes.result import Result
from pdes.rounds.world import World
from pdes.transport.collectives import joined


def compare(
    model: Model | World,
    until: float | None = None,
    *,
    workers: int | Iterable[int] = (1, 2),
    seed: int = 0,
    engine: Engine | None = None,
    placement: Iterable[int] | None = None,
    compiled: bool = False,
    comm: Any = None,
    out: str | os.PathLike[str] | None = None,
    record: str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = EVERY,
    progress: bool | Report | None = None,
    max_depth: int = MAX_DEPTH,
    reference: bool = True,
    adaptive: bool = True,
) -> Comparison:
    """Run `model` on the reference engine, the sequential one, and each number of `workers`.

    If the digests differ, it runs the model again to find the first event that does. Only the
    first run prints, records, writes to `out` and makes the calls of `ctx.on_commit`. The options
    that are not listed here are those of `run`.

    Args:
        workers: One number of workers, or several.
        engine: The engine for those runs. By default the model's parallel one.
        placement: A starting worker for each LP, for the most workers. It wraps round for fewer.
        comm: An mpi4py communicator, whose ranks take the place of `workers`.
        reference: Whether to run the reference engine, which is the slowest.
    """
    given = workers if isinstance(workers, Iterable) else [workers]
    counts = [whole_number("workers", count, 1, MAX_WORKERS) for count in given]
    if not counts:
        raise InputError("workers must list at least one number of workers.")
    outputs = Outputs(out, record, checkpoint, checkpoint_every, progress)
    plans: list[tuple[Engine, int]] = [("reference", 1)] if reference else []
    plans.append(("sequential", 1))
    with joined(comm) as communicator:
        most = 1 if communicator else max(counts)
        parallel = resolve_options(
            model, until, seed, most, engine, placement, compiled, max_depth, communicator, adaptive
        )
        if communicator:
            comparison = compare_on_ranks([variant(parallel, *x) for x in plans], parallel, outputs)
            if out is not None and communicator.is_root:
                write_report(model, comparison, Path(out), record, parallel.adaptive)
            return comparison
    plans += [(engine or parallel_engine(model), count) for count in counts if engine or count > 1]
    parallel = with_program(replace(parallel, engine="sequential"))  # once for all the runs
    runs = [variant(parallel, *plan) for plan in dict.fromkeys(plans)]
    results = run_all(runs, outputs)
    odd = [run for run, x in zip(runs, results, strict=True) if x.digest != results[0].digest]
    with silence():
        comparison = Comparison(results, find_divergence(runs[0], odd[0]) if odd else None)
    if out is not None:
        write_report(model, comparison, Path(out), record, parallel.adaptive)
    return comparison


def run_all(runs: list[Options], outputs: Outputs) -> list[Result]:
    """Make each run in turn. Only the first one prints and writes."""
    first = run_with_summary(runs[0], outputs)
    quiet = Outputs(progress=outputs.progress, acts=False)
    with silence():
        if first.engine == "sequential" and (outputs.out or outputs.record or outputs.checkpoint):
            first.seconds = execute(runs[0], quiet).seconds  # the others do not pay for writing
        return [first, *(run_with_summary(each, quiet) for each in runs[1:])]


def compare_on_ranks(
    baselines: list[Options], distributed: Options, outputs: Outputs
) -> Comparison:
    """Run the baselines on rank 0 while the others wait, and then the run on all ranks."""
    own = run_all(baselines, outputs) if distributed.is_root else [None] * len(baselines)
    results = [shared_result(distributed, result) for result in own]
    quiet = Outputs(progress=outputs.progress, acts=False)
    with silence():
        return Comparison([*results, run_with_summary(distributed, quiet)], None)


def variant(options: Options, engine: Engine, workers: int) -> Options:
    """Return the options of the same run on another engine and number of local workers."""
    owners = None if options.owners is None else options.owners % workers
    program = None if engine == "reference" else options.program
    return replace(
        options, engine=engine, workers=workers, owners=owners, communicator=None, program=program
    )
