"""A cost model of PHOLD, fitted on two workers and projected to more.

On P workers, a committed event takes (a * S + b + c * M) / P. S is its sequential time, and M the
messages that it causes: the event itself if it crosses workers, and its share of the 2 * (P - 1)
messages that a worker sends in each GVT round. Rollback and waiting are inside a, b and c, at the
rates that two workers show.
"""

from dataclasses import dataclass

import numpy as np

from benchmarks.bench import Bench
from benchmarks.report import Plot, Table
from benchmarks.sweeps import HANDLERS, REMOTE_SHARES, WORK_MICROSECONDS
from benchmarks.timing import Race

CORES = (2, 8, 32)


@dataclass(frozen=True)
class Workload:
    remote: float
    sequential: float  # nanoseconds an event
    rounds: float  # of GVT, for each event that one worker runs
    speedup: float  # measured, on two workers

    def terms(self, workers: int) -> list[float]:
        messages = self.remote * (1 - 1 / workers) + 2 * (workers - 1) * self.rounds
        return [self.sequential, 1.0, messages]


def workload(race: Race, remote: float = 0.25) -> Workload:
    rounds = 2 * race.stat("gvt_rounds") / race.events("parallel")
    return Workload(remote, race.nanoseconds("sequential"), rounds, race.speedup())


class CostModel:
    def __init__(self, workloads: list[Workload]) -> None:
        # Each row is divided by its own time, so that least squares weighs relative errors.
        rows = [
            np.array(load.terms(2)) * load.speedup / (2 * load.sequential) for load in workloads
        ]
        self.weights = np.linalg.lstsq(np.array(rows), np.ones(len(rows)))[0]
        self.error = max(abs(self.speedup(load, 2) / load.speedup - 1) for load in workloads)

    def speedup(self, load: Workload, workers: int) -> float:
        return float(workers * load.sequential / (self.weights @ load.terms(workers)))


def projection(bench: Bench) -> Table:
    table = Table(["PHOLD", "Measured on 2", "Model on 2", "Projected on 8", "Projected on 32"])
    curves, notes = {}, []
    for name, compiled in HANDLERS.items():
        by_remote = {x: workload(bench.phold(compiled, remote=x), x) for x in REMOTE_SHARES}
        by_work = {x: workload(bench.phold(compiled, work=x)) for x in WORK_MICROSECONDS[1:]}
        model = CostModel([*by_remote.values(), *by_work.values()])
        a, b, c = model.weights
        notes.append(
            f"- {name}: a = {a:.2f}, b = {b:.0f} ns, c = {c:.0f} ns. "
            f"The worst error of the fit is {model.error:.0%}."
        )
        shown = {"standard": by_remote[0.25], "all remote": by_remote[1], "work of 10": by_work[10]}
        for case, load in shown.items():
            speedups = [model.speedup(load, cores) for cores in CORES]
            table.add(f"{name}, {case}", *(f"{x:.1f}" for x in (load.speedup, *speedups)))
            curves[f"{name}, {case} (projected)"] = CORES, speedups
    table.note = "\n".join(notes)
    table.plots.append(Plot("A projection, not a measurement", "Cores", "speed-up", curves, True))
    return table
