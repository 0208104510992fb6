"""Implements `sweep`: checks what is asked, and joins the plan, the run log and the workers."""

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, get_args

from pdes.driver.options import MAX_DEPTH, MAX_WORKERS, Engine, checked_until, resolve_options
from pdes.driver.run import execute
from pdes.errors import InputError, whole_number
from pdes.model import Model
from pdes.output.files import make_folder, replacing
from pdes.output.progress import reporting
from pdes.report.origin import python_call
from pdes.rounds.world import World
from pdes.support.user_module import USER_MODULE, file_of
from pdes.sweeps.dispatch import Dispatcher, dispatch_to_processes, dispatch_to_ranks, serve_on_rank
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
    """
    with joined(comm) as communicator:
        if not 0 < confidence < 1:
            raise InputError(f"confidence must be between 0 and 1, not {confidence}.")
        if engine not in (None, *get_args(Engine)):
            raise InputError(
                f"engine must be one of {', '.join(get_args(Engine))}, not {engine!r}."
            )
        workers = whole_number("workers", workers, 1, MAX_WORKERS)
        until = None if until is None else checked_until(until)
        options = {"until": until, "engine": engine, "compiled": compiled, "max_depth": max_depth}
        plan = SweepPlan(as_build(build), vary or {}, replications, parameters or {}, seed, options)
        if communicator and workers not in (1, communicator.size):
            raise InputError("With MPI the ranks are the workers, so do not give workers.")
        if communicator and not communicator.is_root:
            serve_on_rank(plan, communicator)
            return communicator.from_root(None)
        folder = None if out is None else make_folder(out)
        with open_log(plan, folder, settings_of(build, plan) if folder else {}) as log:
            run_missing(log, workers, communicator, progress)
            result = make_sweep(plan, log.finish(), log.columns, confidence)
            if folder:
                write_summary(result, folder / "summary.csv")
                asked = {
                    "vary": plan.axes,
                    "replications": replications,
                    "parameters": plan.fixed_cells,
                }
                write_report(result, folder, python_call("sweep", until, seed, **asked))
        return communicator.from_root(result) if communicator else result


def run_missing(log: RunLog, workers: int, communicator: Any, progress: Any) -> None:
    """Make the runs that the log lacks."""
    plan = log.plan
    numbers = [number for number in range(plan.count) if plan.seed_of(number) not in log.rows]
    done = plan.count - len(numbers)
    with reporting(progress, "sweep", plan.count, "{:,} of {:,} runs") as report:

        def record(rows: list[Row]) -> None:
            nonlocal done
            log.add(rows)
            report(done := done + len(rows), plan.count)

        if communicator:
            dispatch_to_ranks(Dispatcher(plan, numbers, communicator.size, record), communicator)
        else:
            dispatch_to_processes(Dispatcher(plan, numbers, workers, record))


def as_build(build: Any) -> Callable[..., Any]:
    """Return a function that builds the model, also for one that comes ready built."""
    if isinstance(build, Model | World):
        return lambda: build
    if not callable(build):
        raise InputError(f"A sweep needs a model, or a function that builds one, not {build!r}.")
    return build


def settings_of(build: Any, plan: SweepPlan) -> dict[str, Any]:
    """Return what identifies a sweep in its folder.

    A model that comes ready built has no name, so it is known by the digest of its starting state.
    """
    bound: dict[str, Any] = {}
    if isinstance(build, partial):
        build, bound = (
            build.func,
            {**{str(n): x for n, x in enumerate(build.args)}, **build.keywords},
        )
    if isinstance(build, Model | World):
        name = execute(resolve_options(build, 0, engine="reference")).digest
    else:
        home = build.__module__
        if home in (USER_MODULE, "__main__"):
            home = Path(file_of(home) or home).stem
        name = f"{home}.{getattr(build, '__qualname__', type(build).__name__)}"
    until = plan.parameters.get("until", plan.options["until"])
    settings = {"model": name, "seed": plan.seed, "grid": sorted(plan.axes), "horizon": repr(until)}
    return settings | plan.as_settings(bound | plan.parameters)


def write_summary(result: Sweep, path: Any) -> None:
    with replacing(path) as file:
        file.write(as_csv(list(result.summary), points_of(result)))
