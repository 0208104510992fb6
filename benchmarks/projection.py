"""A cost model of PHOLD, fitted on two workers and projected to more.

On P workers, a committed event takes (a * S + b + c * M) / P. S is its sequential time, and M the
messages that it causes: the event itself if it crosses workers, and its share of the 2 * (P - 1)
messages that a worker sends in each GVT round. Rollback and waiting are inside a, b and c, at the
rates that two workers show.

On a cluster, packets cost time too, and no event's chain of hops can outrun the network.
"""

from dataclasses import dataclass

import numpy as np

from benchmarks.bench import Bench
from benchmarks.peers import LPS, POPULATION
from benchmarks.report import Plot, Table
from benchmarks.sweeps import HANDLERS, REMOTE_SHARES, WORK_MICROSECONDS
from benchmarks.timing import Race
from pdes.transport.mpi import BATCH_SECONDS

CORES = (2, 8, 32)
RANKS = (8, 32, 128)
LATENCIES = {"10 µs": 10e3, "1 ms": 1e6}  # nanoseconds, as are the next two
PACKET = 5e3  # assumed, for both its ends
BATCH = 1e9 * BATCH_SECONDS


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

    def on_cluster(self, load: Workload, ranks: int, latency: float) -> float:
        """The speed-up. A rank sends each peer at most one packet for each batch of its work."""
        terms = load.terms(ranks)
        work = float(self.weights @ terms)
        packets = min(terms[-1], (ranks - 1) * work / BATCH)
        chain = (work + load.remote * (latency + BATCH)) / (LPS * POPULATION)
        return load.sequential / max((work + PACKET * packets) / ranks, chain)


def fitted(bench: Bench, compiled: bool) -> tuple[CostModel, dict[str, Workload]]:
    """The model, and the cases to show."""
    by_remote = {x: workload(bench.phold(compiled, remote=x), x) for x in REMOTE_SHARES}
    by_work = {x: workload(bench.phold(compiled, work=x)) for x in WORK_MICROSECONDS[1:]}
    shown = {"standard": by_remote[0.25], "all remote": by_remote[1], "work of 10": by_work[10]}
    return CostModel([*by_remote.values(), *by_work.values()]), shown


def projection(bench: Bench) -> Table:
    table = Table(["PHOLD", "Measured on 2", "Model on 2", "Projected on 8", "Projected on 32"])
    curves, notes = {}, []
    for name, compiled in HANDLERS.items():
        model, shown = fitted(bench, compiled)
        a, b, c = model.weights
        notes.append(
            f"- {name}: a = {a:.2f}, b = {b:.0f} ns, c = {c:.0f} ns. "
            f"The worst error of the fit is {model.error:.0%}."
        )
        for case, load in shown.items():
            speedups = [model.speedup(load, cores) for cores in CORES]
            table.add(f"{name}, {case}", *(f"{x:.1f}" for x in (load.speedup, *speedups)))
            curves[f"{name}, {case} (projected)"] = CORES, speedups
    table.note = "\n".join(notes)
    table.plots.append(Plot("A projection, not a measurement", "Cores", "speed-up", curves, True))
    return table


def cluster(bench: Bench) -> Table:
    cases = [(label, ranks) for label in LATENCIES for ranks in RANKS]
    table = Table(["PHOLD, projected", *(f"{ranks} ranks, {label}" for label, ranks in cases)])
    for name, compiled in HANDLERS.items():
        model, shown = fitted(bench, compiled)
        for case, load in shown.items():
            speedups = (model.on_cluster(load, ranks, LATENCIES[label]) for label, ranks in cases)
            table.add(f"{name}, {case}", *(f"{speedup:.0f}" for speedup in speedups))
    return table
