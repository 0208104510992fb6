"""`run`: checks the options, picks an engine, and makes a `Result` of its outcome."""

import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pdes.checkpoint.keeper import EVERY, Keeper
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
from pdes.sizing import check_size
from pdes.state.constants import forget_proofs
from pdes.state.shapes import forget_layouts
from pdes.timewarp.engine import run_timewarp

Location = str | os.PathLike[str] | None


def run(
    model: Model | World,
    until: float | None = None,
    *,
    seed: int = 0,
    workers: int = 1,
    engine: Engine | None = None,
    placement: Iterable[int] | None = None,
    compiled: bool = False,
    out: Location = None,
    record: Location = None,
    checkpoint: Location = None,
    checkpoint_every: float = EVERY,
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
        checkpoint: A file for `resume`, written at intervals, on Ctrl-C or SIGTERM, and at the end.
        checkpoint_every: That interval, in seconds of wall time.
        progress: Whether to draw a bar, by default on a terminal. Or a function, which is called
            now and then with the committed time and the number of events.
        max_depth: The longest chain of zero-delay events, of repeats or of waves of messages, that
            is not taken for an endless one.
    """
    options = settle(model, until, seed, workers, engine, placement, compiled, max_depth)
    outputs = Outputs(out, record, checkpoint, checkpoint_every, progress)
    return summarise(model, execute(options, outputs))


@dataclass(frozen=True)
class Outputs:
    """Where a run writes. None of it changes the result."""

    out: Location = None
    record: Location = None
    checkpoint: Location = None
    checkpoint_every: float = EVERY
    progress: bool | Report | None = False
    on_step: Callable[[Step], None] | None = None  # which asks for a trace
    # For a resumed run: its checkpoint, the output so far, and where those files may be.
    resumed: Path | None = None
    saved: Any = None
    homes: Sequence[Path] = ()
    recordings: Sequence[Path] = ()


SILENT = Outputs()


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
        start=options.start,
    )


def execute(
    options: Options,
    outputs: Outputs = SILENT,
    engine: Callable[[Job, Options], Outcome] | None = None,
) -> Result:
    """A run without its summary. `engine` overrides the one that the options name."""
    check_size(options)
    sink = Sink(None if outputs.out is None else make_folder(outputs.out), outputs.on_step)
    try:
        with ExitStack() as stack:
            report = stack.enter_context(reporting(outputs.progress, options.engine, options.until))
            job = make_job(options, sink, report, tracing=outputs.on_step is not None)
            connect(job, options, outputs, stack)
            outcome = (engine or run_engine)(job, options)
    finally:
        forget_proofs()
        forget_layouts()
        tables = sink.close()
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
        _activity=outcome.activity,
        _model=options.model,
    )


def connect(job: Job, options: Options, outputs: Outputs, stack: ExitStack) -> None:
    """Give a job its recording, its checkpoints, and the output of the run that it resumes."""
    if outputs.record is not None:
        check_recordable(options.model)
        job.record, job.earlier_recordings = Path(outputs.record), outputs.recordings
    if outputs.checkpoint is not None:
        job.keeper = Keeper(outputs.checkpoint, outputs.checkpoint_every, options.compiled)
        job.keeper.claim(outputs.resumed)
        stack.enter_context(job.keeper.listening())
    if outputs.saved:
        job.sink.restore(outputs.saved, list(outputs.homes))


def run_engine(job: Job, options: Options) -> Outcome:
    if isinstance(options.model, World):
        return run_rounds(job, options.workers)
    if options.engine == "timewarp" and not job.has_stopped:
        return run_timewarp(job, options.workers, options.owners)
    return run_reference(job) if options.engine == "reference" else run_sequential(job)
