"""Simulated runs on 2, 8 and 32 workers, beside the measured run on two."""

from collections.abc import Iterator

import pdes
from benchmarks.bench import Bench
from benchmarks.ordinary import MODELS, generated_area
from benchmarks.report import Table
from benchmarks.simulation.costs import Costs, measure_costs
from benchmarks.simulation.run import simulate
from benchmarks.timing import Contender, Lap, Race, duel, engine
from pdes_models import phold

FEW, MANY = 8, 32


def cases(bench: Bench) -> Iterator[tuple[str, pdes.Model, float | None]]:
    """Yield runs that are short enough for one core to do the work, and the waiting, of 32."""
    length = bench.length
    yield "PHOLD", phold.build(), bench.horizon(0.7)
    yield "PHOLD, 10 µs of work", phold.build(work=bench.turns(10)), bench.horizon(7)
    yield f"explore, 1,000 robots, until {300 * length:g}", generated_area(1, 1000), 300 * length
    yield "closed queueing network", MODELS["closed queueing network"](length / 3), None
    yield "PCS", MODELS["PCS"](length / 2), None


def simulated(model: pdes.Model, until: float | None, workers: int, costs: Costs) -> Contender:
    def lap() -> Lap:
        run = simulate(model, until, workers, costs)
        return Lap(run.result.events, run.seconds, run.result.digest, run.result.stats)

    return lap


def simulation(bench: Bench) -> Table:
    costs, counts = measure_costs(), (2, FEW, MANY)
    columns = ["Model", "Sequential, s", "Measured on 2", *(f"Simulated on {n}" for n in counts)]
    table = Table([*columns, f"On {MANY}: forking", "Idle", "Efficiency"])
    for name, model, until in cases(bench):
        two = duel(model, until, bench.rounds, {"simulated": simulated(model, until, 2, costs)})
        contenders = {
            "few": simulated(model, until, FEW, costs),
            "sequential": engine(model, until),
            "many": simulated(model, until, MANY, costs),
        }
        more = Race(contenders, max(1, bench.rounds // 3), same_result=True)
        speedups = [two.speedup("simulated"), more.speedup("few"), more.speedup("many")]
        table.add(
            name,
            f"{two.seconds('sequential'):.1f}",
            *(f"{speedup:.1f}" for speedup in (two.speedup(), *speedups)),
            f"{MANY * costs.fork / more.seconds('many'):.0%}",
            f"{more.stat('idle', 'many'):.0%}",
            f"{more.stat('efficiency', 'many'):.0%}",
        )
    table.note = f"The measured costs were {costs}."
    return table
