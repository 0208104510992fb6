"""Standard PHOLD: two workers against one, and against other simulators."""

from benchmarks.bench import Bench
from benchmarks.columns import SPEED, WAYS, speed_cells, way_cells
from benchmarks.peers import command_peer, simpy_phold
from benchmarks.report import Table
from benchmarks.timing import Race, duel, engine, twice_at_once
from pdes_models import phold


def workers(bench: Bench) -> Table:
    cases = {
        "plain": (phold.build(), bench.horizon(1), False),
        "10 µs of work": (phold.build(work=bench.turns(10)), bench.horizon(11), False),
        "compiled": (phold.build(), bench.horizon(0.2), True),
    }
    table = Table(["Standard PHOLD", *SPEED, "Classic", "Ceiling", *WAYS])
    for name, (model, until, compiled) in cases.items():
        others = {
            "classic": engine(model, until, compiled=compiled, workers=2, adaptive=False),
            "ceiling": twice_at_once(engine(model, until, compiled=compiled)),
        }
        race = duel(model, until, bench.rounds, others, compiled=compiled)
        speedups = (f"{race.speedup(other):.2f}" for other in others)
        table.add(name, *speed_cells(race), *speedups, *way_cells(race))
    return table


def peers(bench: Bench) -> Table:
    model, short, long = phold.build(), bench.horizon(1), bench.horizon(0.25)
    their_one, their_two = f"{bench.peer_name}, 1 thread", f"{bench.peer_name}, 2 threads"
    contenders = {
        "SimPy": simpy_phold(bench.horizon(4)),
        "plain, sequential": engine(model, short),
        "compiled, sequential": engine(model, long, compiled=True),
    }
    pairs = [("plain, sequential", "SimPy"), ("compiled, sequential", "SimPy")]
    if bench.peer:
        contenders["compiled, 2 workers"] = engine(model, long, compiled=True, workers=2)
        contenders[their_two] = command_peer(bench.peer, 2, long)
        contenders[their_one] = command_peer(bench.peer, 1, long)
        pairs += [("compiled, sequential", their_one), ("compiled, 2 workers", their_two)]
    race = Race(contenders, bench.rounds)
    table = Table(["Run", "ns an event", "Against", "ns an event", "Times faster", "Range"])
    for ours, theirs in pairs:
        table.add(*race.row(ours, theirs))
    return table
