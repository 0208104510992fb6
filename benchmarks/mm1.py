"""An M/M/1 queue on one core, against Cimba and SimPy. A lap counts customers as its events."""

import json
import math
import random
import subprocess
import time
from collections.abc import Generator
from functools import partial
from pathlib import Path
from typing import Any

import simpy

import pdes
from benchmarks.bench import Bench
from benchmarks.models import mm1 as model
from benchmarks.report import Table
from benchmarks.timing import Contender, Lap, Race

MEAN_GAP, MEAN_SERVICE = 1 / 0.9, 1.0
FEWEST_CUSTOMERS = 100_000  # the mean of fewer says too little
CIMBA_SCRIPT = Path(__file__).with_name("mm1_cimba.py")


def mm1(bench: Bench) -> Table:
    few, some, many = (
        max(FEWEST_CUSTOMERS, round(count * bench.length)) for count in (2e5, 1e6, 1e7)
    )
    contenders: dict[str, Contender] = {
        "SimPy": partial(run_simpy, few),
        "plain": partial(run_pdes, some, compiled=False),
        "compiled": partial(run_pdes, many, compiled=True),
    }
    pairs = [("plain", "SimPy"), ("compiled", "SimPy")]
    if bench.cimba_python:
        for style in "events", "processes":
            contenders[f"Cimba, {style}"] = partial(run_cimba, many, bench.cimba_python, style)
            pairs.append(("compiled", f"Cimba, {style}"))
    race = Race(contenders, bench.rounds)
    table = Table(["Run", "ns a customer", "Against", "ns a customer", "Times faster", "Range"])
    for ours, theirs in pairs:
        table.add(*race.row(ours, theirs))
    return table


def check_time_in_system(simulator: str, customers: int, mean: float) -> None:
    """Raise if the mean is more than five standard errors from the formula's."""
    idle = 1 - MEAN_SERVICE / MEAN_GAP
    expected = MEAN_SERVICE / idle
    standard_error = 2 * expected / idle / math.sqrt(customers)  # the limit for heavy traffic
    if not abs(mean - expected) <= 5 * standard_error:
        raise RuntimeError(
            f"{simulator} gave a mean time in system of {mean:.3f} over {customers:,} customers, "
            f"but the formula gives {expected:.3f}."
        )


def run_pdes(customers: int, compiled: bool) -> Lap:
    queue = model.build(customers, MEAN_GAP, MEAN_SERVICE)
    result = pdes.run(queue, compiled=compiled, progress=False)
    check_time_in_system("pdes", customers, result.summary["time_in_system"])
    return Lap(customers, result.seconds, result.digest)


def run_simpy(customers: int) -> Lap:
    """Run two processes with a store between them, which is faster than one for each customer."""
    environment, rng, total_stay = simpy.Environment(), random.Random(0), 0.0
    waiting = simpy.Store(environment)

    def arrive() -> Generator[Any, Any, None]:
        for _ in range(customers):
            yield environment.timeout(rng.expovariate(1 / MEAN_GAP))
            waiting.put(environment.now)

    def serve() -> Generator[Any, Any, None]:
        nonlocal total_stay
        while True:
            arrived = yield waiting.get()
            yield environment.timeout(rng.expovariate(1 / MEAN_SERVICE))
            total_stay += environment.now - arrived

    began = time.perf_counter()
    environment.process(arrive())
    environment.process(serve())
    environment.run()
    seconds = time.perf_counter() - began
    check_time_in_system("SimPy", customers, total_stay / customers)
    return Lap(customers, seconds)


def run_cimba(customers: int, python: Path, style: str) -> Lap:
    words = [str(x) for x in (python, CIMBA_SCRIPT, style, customers, MEAN_GAP, MEAN_SERVICE)]
    try:
        output = subprocess.check_output(words, text=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise SystemExit(f"--cimba-python must name a Python that has Cimba: {error}") from None
    figures = json.loads(output.splitlines()[-1])
    check_time_in_system("Cimba", customers, figures["time_in_system"])
    return Lap(customers, figures["seconds"])
