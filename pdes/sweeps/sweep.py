"""Implements `sweep`: checks what is asked, and joins the plan, the run log and the workers."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from typing import Any, get_args

from pdes.driver.options import MAX_DEPTH, MAX_WORKERS, Engine, checked_until
from pdes.errors import InputError, warn, whole_number
from pdes.model import Model
from pdes.output.files import make_folder, replacing
from pdes.output.progress import reporting
from pdes.report.origin import python_call
from pdes.rounds.world import World
from pdes.sweeps.builder import Ready
from pdes.sweeps.dispatch import Dispatcher, dispatch_to_processes, dispatch_to_ranks, serve_on_rank
from pdes.sweeps.generators import keeping_global_states
from pdes.sweeps.plan import Row, SweepPlan
from pdes.sweeps.report import write_report
from pdes.sweeps.run_log import RunLog, as_csv, open_log
from pdes.sweeps.summary import Sweep, make_sweep, points_of
from pdes.transport.collectives import joined


def sweep(
    build: Callable[..., Model | World] | Model | World,
    vary: Mapping[str, Iterable[Any]] | None = None,
    replications: int = 1,
    *,
    parameters: Mapping[str, Any] | None = None,
    until: float | None = None,
    seed: int = 0,
    workers: int = 1,
    engine: Engine | None = None,
    compiled: bool = False,
    comm: Any = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | Callable[[int, int], None] | None = None,
    max_depth: int = MAX_DEPTH,
    confidence: float = 0.95,
    common_seeds: bool = False,
) -> Sweep:
    """Run `build(**point)` for every point of a grid, `replications` times each.

    A run that raises is recorded as failed, and the others go on. The options that are not listed
    here are those of `run`.

    Args:
        build: Makes a model. If it takes `seed` or `until`, it gets the run's. Or a model itself.
        vary: A list of values for each of some parameters, or for `until`.
        replications: The number of runs at each point.
        parameters: Arguments of `build` that are the same for every run.
        seed: With a point's values and the replication, fixes that run's seed.
        workers: The number of processes. Each run takes one. It changes no result.
        comm: An mpi4py communicator, whose ranks all make this call and are the workers.
        out: A folder for `runs.csv`, `summary.csv` and `report.html`. Its runs are not repeated.
        progress: Whether to draw a bar. Or a function of the runs done and the runs in all.
        confidence: The level of the intervals.
        common_seeds: Give each replication one seed at every point, below 2 ** 31. Differences
            between points then have less noise.
    """
    with joined(comm) as communicator, keeping_global_states() if communicator else nullcontext():
        if not 0 < confidence < 1:
            raise InputError(f"confidence must be between 0 and 1, not {confidence}.")
        if engine not in (None, *get_args(Engine)):
            raise InputError(
                f"engine must be one of {', '.join(get_args(Engine))}, not {engine!r}."
            )
        workers = whole_number("workers", workers, 1, MAX_WORKERS)
        until = None if until is None else checked_until(until)
        options = {"until": until, "engine": engine, "compiled": compiled, "max_depth": max_depth}
        plan = SweepPlan(
            as_build(build), vary or {}, replications, parameters or {}, seed, options, common_seeds
        )
        if communicator and workers not in (1, communicator.size):
            raise InputError("With MPI the ranks are the workers, so do not give workers.")
        if communicator and not communicator.is_root:
            serve_on_rank(plan, communicator)
            return communicator.from_root(None)
        folder = None if out is None else make_folder(out)
        with open_log(plan, folder) as log:
            run_missing(log, workers, communicator, progress)
            result = make_sweep(plan, log.finish(), log.columns, confidence)
            if folder:
                write_summary(result, folder / "summary.csv")
                asked = {
                    "vary": plan.grid,
                    "replications": replications,
                    "parameters": plan.fixed_cells,
                    "common_seeds": plan.common_seeds,
                }
                write_report(result, folder, python_call("sweep", until, seed, **asked))
        return communicator.from_root(result) if communicator else result


def run_missing(log: RunLog, workers: int, communicator: Any, progress: Any) -> None:
    """Make the runs that the log lacks."""
    plan = log.plan
    numbers = [number for number in range(plan.count) if plan.id_of(number) not in log.rows]
    done = plan.count - len(numbers)
    with reporting(progress, "sweep", plan.count, "{:,} of {:,} runs") as report:

        def record(rows: list[Row]) -> None:
            nonlocal done
            log.add(rows)
            report(done := done + len(rows), plan.count)

        dispatcher = Dispatcher(
            plan, numbers, communicator.size if communicator else workers, record
        )
        if communicator:
            dispatch_to_ranks(dispatcher, communicator)
        else:
            dispatch_to_processes(dispatcher)
    shared = plan.builder.one_shot_warnings() if plan.count > 1 else []
    for message in sorted([*shared, *dispatcher.warnings]):
        warn(message)


def as_build(build: Any) -> Callable[..., Any]:
    """Return a function that builds the model, also for one that comes ready built."""
    if isinstance(build, Model | World):
        return Ready(build)
    if not callable(build):
        raise InputError(f"A sweep needs a model, or a function that builds one, not {build!r}.")
    return build


def write_summary(result: Sweep, path: Any) -> None:
    with replacing(path) as file:
        file.write(as_csv(list(result.summary), points_of(result)))
