"""Implements `run`: checks the options, picks an engine, and makes a `Result` of its outcome."""

import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pdes.checkpoint.checkpointer import EVERY, Checkpointer
from pdes.driver.compile_hint import suggest_compiling
from pdes.driver.mpi import check_agreement, launcher_signals, shared_result
from pdes.driver.options import MAX_DEPTH, Engine, Options, resolve_options, with_program
from pdes.driver.sizing import check_size
from pdes.errors import ModelError
from pdes.events.reference import run_reference
from pdes.events.sequential import run_sequential
from pdes.events.timewarp.engine import run_timewarp
from pdes.events.timewarp.mpi import run_on_ranks
from pdes.job import Job, Outcome
from pdes.kernel.digest import combine
from pdes.kernel.outputs import TraceRecord
from pdes.kernel.own_generators import warn_of_unseeded
from pdes.model import Model
from pdes.output.files import make_folder
from pdes.output.progress import Report, reporting
from pdes.output.sink import Sink
from pdes.output.timeline import Timeline
from pdes.report.sections import write_report
from pdes.result import Result
from pdes.rounds.drawing import check_recordable
from pdes.rounds.run import run_rounds
from pdes.rounds.world import World
from pdes.state.constants import forget_proofs
from pdes.state.shapes import forget_type_infos
from pdes.support.signals import terminating
from pdes.transport.collectives import joined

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
    comm: Any = None,
    out: Location = None,
    record: Location = None,
    checkpoint: Location = None,
    checkpoint_every: float = EVERY,
    progress: bool | Report | None = None,
    max_depth: int = MAX_DEPTH,
    adaptive: bool = True,
) -> Result:
    """Run the events of `model` that come before `until`, or that many rounds of a world.

    Args:
        model: What to simulate. It is left untouched.
        until: The horizon. By default the model's own, or else no limit.
        seed: With an LP's id, fixes that LP's random stream.
        workers: The number of processes, or of threads for a world, up to 256. There may be more
            than cores, or than LPs. It changes no result.
        engine: By default `"sequential"` for one worker. For more, `"timewarp"`, or `"threads"`
            for a world. `"reference"` is the slow definition of the semantics.
        placement: A starting worker for each LP. By default each class is split into contiguous
            blocks. LPs migrate from there.
        compiled: Run the handlers as machine code, with the same result. A world always is.
        comm: An mpi4py communicator, whose ranks all make this call and are the workers.
        out: A folder for `report.html`. Tables stream to `NAME.csv` in it, and load on demand.
        record: A file, to which a frame of each round of a world streams, as PNG TAR.
        checkpoint: A file for `resume`, written at intervals, on Ctrl-C or SIGTERM, and at the end.
        checkpoint_every: That interval, in seconds of wall time.
        progress: Whether to draw a bar, by default on a terminal. Or a function, which is called
            now and then with the committed time and the number of events.
        max_depth: The longest chain of zero-delay events, of repeats or of waves of messages, that
            is not taken for an endless one.
        adaptive: Whether a parallel run of events chooses, as it goes, among running with no
            history, Time Warp and fewer workers. False pins classic Time Warp. It changes no
            result.

    Raises:
        ModelError: If the model breaks a rule. A handler's own exception is raised as it is.
        InputError: If an option is wrong, or the run cannot fit in memory.
        WorkerError: If a worker dies or cannot start.
    """
    with joined(comm) as communicator:
        options = resolve_options(
            model,
            until,
            seed,
            workers,
            engine,
            placement,
            compiled,
            max_depth,
            communicator,
            adaptive,
        )
        return run_and_report(options, Outputs(out, record, checkpoint, checkpoint_every, progress))


@dataclass(frozen=True)
class Outputs:
    """Where a run writes. None of it changes the result."""

    out: Location = None
    record: Location = None
    checkpoint: Location = None
    checkpoint_every: float = EVERY
    progress: bool | Report | None = False
    on_step: Callable[[TraceRecord], None] | None = None  # if given, each event is traced
    acts: bool = (
        True  # False in a run that repeats another: no `ctx.on_commit`, no warnings of draws
    )
    # For a resumed run: its checkpoint, the output so far, and where those files may be.
    resumed: Path | None = None
    saved: Any = None
    homes: Sequence[Path] = ()
    recordings: Sequence[Path] = ()


SILENT = Outputs()


def run_and_report(options: Options, outputs: Outputs) -> Result:
    """Run, and write `report.html` if there is an output folder."""
    result = run_with_summary(options, outputs)
    if result._out and options.is_root:
        write_report(
            options.model, result, result._out, outputs.record, options.compiled, options.adaptive
        )
    suggest_compiling(options, result.seconds)
    return result


def run_with_summary(options: Options, outputs: Outputs = SILENT) -> Result:
    """Run, and add the model's summary. Under MPI, every rank gets the result."""
    if options.communicator is None:
        return summarise(options.model, execute(options, outputs))
    check_agreement(options)
    if options.is_root:  # first, so that ranks which share its cache need not compile
        options = with_program(options)
    options.communicator.allgather(None)
    result = execute(
        options, outputs if options.is_root else replace(outputs, out=None, progress=False)
    )
    return shared_result(options, result and summarise(options.model, result))


def summarise(model: Model | World, result: Result) -> Result:
    """Call the model's `summary` function, and put its dict in the result."""
    if model.summary:
        try:
            summary = model.summary(result)
        except Exception as error:
            error.add_note(
                f"In the summary, after {result.events:,} events: digest {result.digest}"
            )
            raise
        if not isinstance(summary, Mapping):
            raise ModelError(f"A model's summary must return a dict, not {type(summary).__name__}.")
        result.summary = dict(summary)
    return result


def make_job(options: Options, sink: Sink, progress: Report, tracing: bool = False) -> Job:
    """Make an engine's job, compiling the model if it needs that."""
    return Job(
        model=options.model,
        until=options.until,
        seed=options.seed,
        max_depth=options.max_depth,
        sink=sink,
        progress=progress,
        program=with_program(options).program,
        adaptive=options.adaptive,
        tracing=tracing,
        start=options.start,
    )


def execute(
    options: Options,
    outputs: Outputs = SILENT,
    engine: Callable[[Job, Options], Outcome | None] | None = None,
) -> Any:
    """Run, and return a `Result` with no summary, or None on any rank but 0.

    `engine` is called in place of the one that the options name.
    """
    check_size(options)
    sink = Sink(None if outputs.out is None else make_folder(outputs.out), outputs.on_step)
    sink.acts = outputs.acts
    try:
        with ExitStack() as stack:
            report = stack.enter_context(reporting(outputs.progress, options.engine, options.until))
            timeline = Timeline(report, options.start.time if options.start else 0.0)
            job = make_job(options, sink, timeline, tracing=outputs.on_step is not None)
            attach_outputs(job, options, outputs, stack)
            outcome = (engine or run_engine)(job, options)
            if outcome and outputs.acts:
                job.global_draws.report()
                if isinstance(options.model, Model):
                    warn_of_unseeded(outcome.states, job.build_lps)
    finally:
        forget_proofs()
        forget_type_infos()
        tables = sink.close()
    return outcome and Result(
        states=outcome.states,
        columns=outcome.columns,
        observer=outcome.observer,
        space=getattr(options.model, "space", None),
        trails=outcome.trails,
        tables=tables,
        events=outcome.events,
        cell_steps=outcome.cell_steps,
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
        _timeline=timeline.since(job.began, outcome.time),
        _out=sink.folder,
        _picture=options.model.picture,
    )


def attach_outputs(job: Job, options: Options, outputs: Outputs, stack: ExitStack) -> None:
    """Give a job its recording, its checkpoints, and the output of the run that it resumes."""
    if outputs.out is not None:
        stack.enter_context(terminating())
    if outputs.record is not None:
        check_recordable(options.model)
        job.record, job.earlier_recordings = Path(outputs.record), outputs.recordings
    if outputs.checkpoint is not None:
        job.checkpointer = Checkpointer(
            outputs.checkpoint, outputs.checkpoint_every, options.compiled
        )
        if options.is_root:
            job.checkpointer.prepare_path(outputs.resumed)
        stack.enter_context(job.checkpointer.signals.held(*launcher_signals(options)))
    if outputs.saved and options.is_root:
        job.sink.restore(outputs.saved, list(outputs.homes))


def run_engine(job: Job, options: Options) -> Outcome | None:
    """Give a job to the engine that the options name."""
    if isinstance(options.model, World):
        return run_rounds(job, options.workers, options.communicator)
    if options.engine == "reference":
        return run_reference(job)
    if options.engine == "sequential" or job.has_stopped:
        return run_sequential(job) if options.is_root else None
    if options.communicator:
        return run_on_ranks(job, options.communicator, options.owners)
    return run_timewarp(job, options.workers, options.owners)
