"""`run`: checks the options, picks an engine, and makes a `Result` of its outcome."""

import os
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from pdes.errors import ModelError
from pdes.job import Job, Outcome
from pdes.kernel.digest import combine
from pdes.kernel.sequential import run_sequential
from pdes.model import Model
from pdes.options import MAX_DEPTH, Engine, Options, settle, with_program
from pdes.output.files import make_folder
from pdes.output.items import Step
from pdes.output.progress import Report, reporting
from pdes.output.sink import Sink
from pdes.reference import run_reference
from pdes.result import Result
from pdes.rounds.engine import run_rounds
from pdes.rounds.frames import check_recordable
from pdes.rounds.world import World
from pdes.state.constants import forget_proofs
from pdes.state.shapes import forget_layouts
from pdes.timewarp.engine import run_timewarp


def run(
    model: Model | World,
    until: float | None = None,
    *,
    seed: int = 0,
    workers: int = 1,
    engine: Engine | None = None,
    placement: Iterable[int] | None = None,
    compiled: bool = False,
    out: str | os.PathLike[str] | None = None,
    record: str | os.PathLike[str] | None = None,
    progress: bool | Report | None = None,
    max_depth: int = MAX_DEPTH,
) -> Result:
    """Run the events of `model` that come before `until`, or that many rounds of a world.

    Args:
        model: What to simulate. It is left untouched.
        until: The horizon. By default the model's own, or else no limit.
        seed: With an LP's id, fixes that LP's random stream.
        workers: The number of processes, or of threads for a world. It changes no result.
        engine: By default `"sequential"` for one worker, else `"timewarp"` or `"threads"`.
        placement: A starting worker for each LP. By default each class is split into blocks.
        compiled: Run the handlers as machine code, with the same result. A world always is.
        out: A folder. Tables stream to `NAME.csv` in it, and load on demand.
        record: A file, to which a frame of each round of a world streams, as PNG TAR.
        progress: Whether to draw a bar, by default on a terminal. Or a function, which is called
            now and then with the committed time and the number of events.
        max_depth: The longest chain of zero-delay events, of repeats or of waves of messages, that
            is not taken for an endless one.
    """
    options = settle(model, until, seed, workers, engine, placement, compiled, max_depth)
    return summarise(model, execute(options, out, progress, record=record))


def summarise(model: Model | World, result: Result) -> Result:
    if model.summary:
        summary = model.summary(result)
        if not isinstance(summary, Mapping):
            raise ModelError(f"A model's summary must return a dict, not {type(summary).__name__}.")
        result.summary = dict(summary)
    return result


def make_job(options: Options, sink: Sink, progress: Report, tracing: bool = False) -> Job:
    return Job(
        model=options.model,
        until=options.until,
        seed=options.seed,
        max_depth=options.max_depth,
        sink=sink,
        progress=progress,
        program=with_program(options).program,
        tracing=tracing,
    )


def execute(
    options: Options,
    out: str | os.PathLike[str] | None = None,
    progress: bool | Report | None = False,
    on_step: Callable[[Step], None] | None = None,
    engine: Callable[[Job, Options], Outcome] | None = None,
    record: str | os.PathLike[str] | None = None,
) -> Result:
    """A run without its summary. `on_step` asks for a trace, and `engine` overrides the name."""
    if record is not None:
        check_recordable(options.model)
    sink = Sink(None if out is None else make_folder(out), on_step)
    try:
        with reporting(progress, options.engine, options.until) as report:
            job = make_job(options, sink, report, tracing=on_step is not None)
            job.record = None if record is None else Path(record)
            outcome = (engine or run_engine)(job, options)
    finally:
        tables = sink.close()
        forget_proofs()
        forget_layouts()
    return Result(
        states=outcome.states,
        columns=outcome.columns,
        observer=outcome.observer,
        trails=outcome.trails,
        tables=tables,
        events=outcome.events,
        time=outcome.time,
        reason=outcome.reason,
        until=options.until,
        summary={},
        digest=combine(outcome.events, outcome.event_hash, sink.row_hash, outcome.state_hash),
        stats=outcome.stats,
        engine=options.engine,
        workers=options.workers,
        seed=options.seed,
        seconds=time.perf_counter() - job.began,
    )


def run_engine(job: Job, options: Options) -> Outcome:
    if isinstance(options.model, World):
        return run_rounds(job, options.workers)
    if options.engine == "timewarp":
        return run_timewarp(job, options.workers, options.owners)
    return run_reference(job) if options.engine == "reference" else run_sequential(job)
