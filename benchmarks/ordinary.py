"""Two workers against the sequential engine, on `explore` and on models written without tuning."""

from collections.abc import Callable

import pdes
from benchmarks.bench import Bench
from benchmarks.columns import SPEED, WAYS, speed_cells, way_cells
from benchmarks.models import bank_renege, cqn, latency, pcs, robots_numpy, sir_network
from benchmarks.report import Table
from benchmarks.timing import duel, engine, twice_at_once
from pdes_models import explore

ROBOTS = (100, 500, 1000)

# Each builds a model whose run grows with a length.
MODELS: dict[str, Callable[[float], pdes.Model]] = {
    "closed queueing network": lambda length: cqn.build(until=8000 * length),
    "PCS": lambda length: pcs.build(until=400 * length),
    "latency": lambda length: latency.build(until=20_000 * length),
    "bank with reneging": lambda length: bank_renege.build(customers=round(6000 * length)),
    "SIR on a network": lambda length: sir_network.build(people=max(100, round(70_000 * length))),
    "NumPy robots": lambda length: robots_numpy.build(until=600 * length),
}


def ordinary(bench: Bench) -> Table:
    table = Table(["Model", *SPEED, *WAYS])
    for name, build in MODELS.items():
        race = duel(build(bench.length), None, bench.rounds)
        table.add(name, *speed_cells(race), *way_cells(race))
    return table


def generated_area(length: float, robots: int) -> pdes.Model:
    """Build `explore` on 4,096 cells, or on fewer for a `length` below 1."""
    return explore.build(cells=max(64, round(4096 * min(1, length))), robots=robots)


def robots(bench: Bench) -> Table:
    table = Table(["explore", *SPEED, "Ceiling", *WAYS, "Efficiency"])

    def add(name: str, model: pdes.Model, until: float | None) -> None:
        race = duel(model, until, bench.rounds, {"ceiling": twice_at_once(engine(model, until))})
        ceiling, efficiency = f"{race.speedup('ceiling'):.2f}", f"{race.stat('efficiency'):.1%}"
        table.add(name, *speed_cells(race), ceiling, *way_cells(race), efficiency)

    for count in ROBOTS:
        add(f"{count:,} robots", generated_area(bench.length, count), None)
    if bench.map:
        count, size, until = ROBOTS[-1], bench.cell_size, 600 * bench.length
        model = explore.build(map=bench.map, cell_size=size, robots=count)
        add(f"{bench.map.stem}, cell size {size}, {count:,} robots, until {until:g}", model, until)
    return table
