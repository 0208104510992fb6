"""Standard PHOLD against the peers."""

from benchmarks.bench import Bench
from benchmarks.peers import command_peer, simpy_phold
from benchmarks.report import Table
from benchmarks.timing import Race, engine, twice_at_once
from pdes_models import phold


def peers(bench: Bench) -> Table:
    model, short, long = phold.build(), bench.horizon(1), bench.horizon(0.25)
    busy, busy_until = phold.build(work=bench.turns(10)), bench.horizon(11)
    their_one, their_two = f"{bench.peer_name}, 1 thread", f"{bench.peer_name}, 2 threads"
    contenders = {
        "SimPy": simpy_phold(bench.horizon(4)),
        "plain, sequential": engine(model, short),
        "plain, 2 workers": engine(model, short, workers=2),
        "plain, 4 workers": engine(model, short, workers=4),
        "10 µs of work, sequential": engine(busy, busy_until),
        "10 µs of work, 2 workers": engine(busy, busy_until, workers=2),
        "two separate runs of that, at once": twice_at_once(engine(busy, busy_until)),
        "compiled, sequential": engine(model, long, compiled=True),
        "compiled, 2 workers": engine(model, long, compiled=True, workers=2),
    }
    pairs = [
        ("plain, sequential", "SimPy"),
        ("plain, 2 workers", "plain, sequential"),
        ("plain, 4 workers", "plain, 2 workers"),
        ("10 µs of work, 2 workers", "10 µs of work, sequential"),
        ("two separate runs of that, at once", "10 µs of work, sequential"),
        ("compiled, sequential", "SimPy"),
        ("compiled, 2 workers", "SimPy"),
        ("compiled, 2 workers", "compiled, sequential"),
    ]
    if bench.peer:
        contenders[their_two] = command_peer(bench.peer, 2, long)
        contenders[their_one] = command_peer(bench.peer, 1, long)
        pairs += [("compiled, sequential", their_one), ("compiled, 2 workers", their_two)]
    race = Race(contenders, bench.rounds)
    table = Table(["Run", "ns an event", "Against", "ns an event", "Times faster", "Range"])
    for ours, theirs in pairs:
        table.add(*race.row(ours, theirs))
    return table
