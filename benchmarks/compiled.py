"""Compiled handlers against plain ones, on unedited models, and the time that compiling takes."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median

import pdes
from benchmarks import ordinary
from benchmarks.bench import Bench
from benchmarks.report import Table
from benchmarks.timing import Race, duel, engine
from pdes_models import explore

ROBOTS = 1000
MAP_UNTIL = 1000
SMALL = 0.004  # the length of a model that is built only to be compiled
# The slowest models run at this share of their length, so that the table takes about two minutes.
SHORTENED = {"latency": 0.25, "bank with reneging": 0.25, "SIR on a network": 0.5}
ANTS = "pdes run ants --until 1 --no-record"

MODELS: dict[str, Callable[[float], pdes.Model]] = {
    f"explore, {ROBOTS:,} robots": partial(ordinary.generated_area, robots=ROBOTS),
    **{name: build for name, build in ordinary.MODELS.items() if name != "NumPy robots"},
}


def compiled(bench: Bench) -> Table:
    columns = ["Events", "Plain, s", "Compiled, s", "Over plain", "Range", "2 workers", "Range"]
    table = Table(["Model", *columns])

    def add(name: str, race: Race) -> None:
        has_plain = "plain" in race.laps
        table.add(
            name,
            f"{race.events('sequential'):,}",
            f"{race.seconds('plain'):.2f}" if has_plain else "",
            f"{race.seconds('sequential'):.2f}",
            *(ratio_cells(race.ratios("sequential", "plain")) if has_plain else ("", "")),
            *ratio_cells(race.ratios("parallel", "sequential")),
        )

    for name, build in MODELS.items():
        model = build(bench.length * SHORTENED.get(name, 1))
        add(name, duel(model, None, bench.rounds, {"plain": engine(model)}, compiled=True))
    if bench.map:
        size, until = bench.cell_size, MAP_UNTIL * bench.length
        model = explore.build(map=bench.map, cell_size=size, robots=ROBOTS)
        name = f"explore, {bench.map.stem}, cell size {size}, until {until:g}"
        add(name, duel(model, until, bench.rounds, compiled=True))
    return table


def ratio_cells(ratios: list[float]) -> tuple[str, str]:
    return f"{median(ratios):.2f}", f"{min(ratios):.2f} to {max(ratios):.2f}"


def compiling(bench: Bench) -> Table:
    timers: dict[str, Callable[[str], float]] = {
        name: partial(time_compiling_in_new_process, name) for name in MODELS
    }
    timers[f"`{ANTS}`"] = time_ants_command
    table = Table(["Model", "Empty cache, s", "Full cache, s", "Empty over full", "Range"])
    for name, timer in timers.items():
        pairs = [time_empty_then_full(timer) for _ in range(bench.rounds)]
        seconds = (f"{median(column):.2f}" for column in zip(*pairs, strict=True))
        table.add(name, *seconds, *ratio_cells([empty / full for empty, full in pairs]))
    return table


def time_empty_then_full(timer: Callable[[str], float]) -> tuple[float, float]:
    """Call `timer` twice with one new cache folder."""
    with tempfile.TemporaryDirectory() as cache:
        empty = timer(cache)
        if not os.listdir(cache):
            raise RuntimeError("The first run left nothing in its cache, so it compiled nothing.")
        return empty, timer(cache)


def time_compiling_in_new_process(name: str, cache: str) -> float:
    """Call `time_compiling` where no machine code is in memory, and LLVM is not yet imported."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    with ProcessPoolExecutor(1, context) as pool:
        return pool.submit(time_compiling, name, cache).result()


def time_compiling(name: str, cache: str) -> float:
    """Return the seconds that a compiled run of a small model takes beside its events."""
    os.environ["PDES_CACHE_DIR"] = cache
    model = MODELS[name](SMALL)
    began = time.perf_counter()
    result = pdes.run(model, compiled=True, progress=False)
    return time.perf_counter() - began - result.seconds


def time_ants_command(cache: str) -> float:
    words, environment = [sys.executable, "-m", *ANTS.split()], {"PDES_CACHE_DIR": cache}
    began = time.perf_counter()
    subprocess.run(words, env=os.environ | environment, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began
