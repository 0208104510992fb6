"""What asking for workers costs where they cannot pay: too little to run at once, or no cores."""

import multiprocessing
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import pdes
from benchmarks.bench import Bench
from benchmarks.columns import SPEED, WAYS, speed_cells, way_cells
from benchmarks.ordinary import MODELS, generated_area
from benchmarks.report import Table
from benchmarks.timing import duel
from pdes_models import phold


def floor(bench: Bench) -> Table:
    table = Table(["Run", *SPEED, *WAYS])

    def add(
        name: str,
        model: pdes.Model,
        until: float | None = None,
        workers: int = 2,
        compiled: bool = False,
        is_busy: bool = False,
    ) -> None:
        with two_cores(), busy_process() if is_busy else nullcontext():
            race = duel(model, until, bench.rounds, workers=workers, compiled=compiled)
        table.add(name, *speed_cells(race), *way_cells(race))

    tiny, until = phold.build(lps=8, population=1, remote=1, lookahead=0), 5e5 * bench.length
    add("8 tiny events, all remote", tiny, until)
    add("the same, compiled", tiny, 4 * until, compiled=True)
    models = {
        "explore, 1,000 robots": generated_area(bench.length, 1000),
        "closed queueing network": MODELS["closed queueing network"](bench.length),
    }
    for name, model in models.items():
        add(f"{name}, 4 workers", model, workers=4)
        add(f"{name}, beside a busy process", model, is_busy=True)
    return table


@contextmanager
def two_cores() -> Iterator[None]:
    """Confine this process and its children to two cores, however many the machine has."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:2])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


@contextmanager
def busy_process() -> Iterator[None]:
    process = multiprocessing.get_context("fork").Process(target=spin, args=(os.getpid(),))
    process.start()
    try:
        yield
    finally:
        process.kill()
        process.join()


def spin(parent: int) -> None:
    """Use a core for as long as `parent` lives."""
    while os.getppid() == parent:
        sum(range(100_000))
