"""A sweep of many small runs."""

import tempfile
import time

import pdes
from benchmarks.bench import Bench
from benchmarks.report import Table
from benchmarks.timing import Contender, Lap, Race
from pdes_models import birth_death


def sweeping(runs: int, workers: int) -> Contender:
    def lap() -> Lap:
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            pdes.sweep(birth_death.build, None, runs, workers=workers, out=folder, progress=False)
            return Lap(runs, time.perf_counter() - began)

    return lap


def replications(bench: Bench) -> Table:
    runs, model = 10_000, birth_death.build()

    def loop() -> Lap:
        began = time.perf_counter()
        for seed in range(runs):
            pdes.run(model, seed=seed, progress=False)
        return Lap(runs, time.perf_counter() - began)

    contenders = {"a loop": loop, "1 worker": sweeping(runs, 1), "2 workers": sweeping(runs, 2)}
    race = Race(contenders, bench.rounds)
    table = Table(["Sweep", "ns a run", "Against", "ns a run", "Times faster", "Range"])
    table.add(*race.row("1 worker", "a loop"))
    table.add(*race.row("2 workers", "1 worker"))
    return table
