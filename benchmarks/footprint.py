"""Time and memory as a model gets larger, or a run longer. Each run has a process of its own."""

import multiprocessing
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median
from typing import Any, TypeVar

from benchmarks.bench import Bench
from benchmarks.report import Plot, Table
from benchmarks.timing import Lap, Race, engine
from pdes.driver import compile_hint
from pdes_models import phold

T = TypeVar("T")
RUNS = {
    "plain, sequential": (False, 1),
    "plain, 2 workers": (False, 2),
    "compiled, sequential": (True, 1),
    "compiled, 2 workers": (True, 2),
}
SIZES = (1_000, 10_000, 100_000, 1_000_000)
LEAST_HOPS = 10  # for each LP, so that setting it up is not most of the time


def peak_bytes() -> int:
    """Of the largest process: this one, or a worker."""
    whose = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * max(resource.getrusage(who).ru_maxrss for who in whose)


def weigh(run: str, lps: int, population: int, until: float) -> tuple[Lap, int, int]:
    """A lap, and the peak memory before and after it. A tiny run first loads all the code."""
    compiled, workers = RUNS[run]
    compile_hint.has_suggested = True  # which would load LLVM after the long plain runs only
    engine(phold.build(lps=2), 1, compiled=compiled, workers=workers)()
    before = peak_bytes()
    model = phold.build(lps=lps, population=population)
    return engine(model, until, compiled=compiled, workers=workers)(), before, peak_bytes()


def apart(function: Callable[..., T], *arguments: Any) -> T:
    """A child of the fork server, unlike a spawned one, does not inherit this process's peak."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()


def scale(bench: Bench) -> Table:
    sizes = [size for size in SIZES if size <= max(SIZES[0], SIZES[-1] * bench.length)]
    growth: dict[tuple[str, int], list[int]] = {(run, size): [] for run in RUNS for size in sizes}

    def lap(run: str, size: int) -> Lap:
        timed, before, after = apart(
            weigh, run, size, 1, max(LEAST_HOPS, bench.length * 2e6 / size)
        )
        growth[run, size].append(after - before)
        return timed

    rounds = min(bench.rounds, 3)
    races = [Race({run: partial(lap, run, size) for run in RUNS}, rounds) for size in sizes]
    times = {run: (sizes, [race.nanoseconds(run) for race in races]) for run in RUNS}
    weights = {run: (sizes, [median(growth[run, size]) / size for size in sizes]) for run in RUNS}
    table = Table(["Run", "LPs", "ns an event", "Bytes an LP"])
    for run in RUNS:
        for size, time, weight in zip(sizes, times[run][1], weights[run][1], strict=True):
            table.add(run, f"{size:,}", f"{time:,.0f}", f"{weight:,.0f}")
    table.plots = [
        Plot("Time", "LPs", "ns an event", times, log_x=True),
        Plot("Memory of the largest process", "LPs", "bytes an LP", weights, log_x=True),
    ]
    return table


def memory(bench: Bench) -> Table:
    table = Table(["Run", "Events", "Peak MB", "Events, 10x longer", "Peak MB"])
    for run in RUNS:
        cells = []
        for until in bench.horizon(2), 10 * bench.horizon(2):
            timed, _, peak = apart(weigh, run, 1024, 16, until)
            cells += [f"{timed.events:,}", f"{peak / 1e6:.1f}"]
        table.add(run, *cells)
    return table
