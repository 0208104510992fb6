"""Two workers against the sequential engine, as one thing about the model changes."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import pdes
from benchmarks.bench import Bench
from benchmarks.peers import LOOKAHEAD, REMOTE
from benchmarks.report import Plot, Table
from benchmarks.timing import Race, duel
from pdes_models import phold

REMOTE_SHARES = (0.0, 0.1, 0.25, 0.5, 1.0)
WORK_MICROSECONDS = (1, 3, 30)
HANDLERS = {"plain": False, "compiled": True}
SPEEDUP = "2 workers over sequential"
COLUMNS = ("Sequential, ns an event", "2 workers", "Speed-up", "Efficiency", "Idle")


def cells(race: Race) -> list[str]:
    return [
        f"{race.nanoseconds('sequential'):,.0f}",
        f"{race.nanoseconds('parallel'):,.0f}",
        f"{race.speedup():.2f}",
        f"{race.stat('efficiency'):.1%}",
        f"{race.stat('idle'):.0%}",
    ]


def sweep(label: str, values: Sequence[float], race_at: Callable[[bool, float], Race]) -> Table:
    table, curves = Table(["Handlers", label, *COLUMNS]), {}
    for name, compiled in HANDLERS.items():
        races = [race_at(compiled, value) for value in values]
        for value, race in zip(values, races, strict=True):
            table.add(name, f"{value:g}", *cells(race))
        curves[name] = values, [race.speedup() for race in races]
    table.plots.append(Plot("PHOLD", label, SPEEDUP, curves, level=1))
    return table


def classic(
    bench: Bench, compiled: bool, remote: float = REMOTE, lookahead: float = LOOKAHEAD
) -> Race:
    model = phold.build(remote=remote, lookahead=lookahead)
    until = bench.horizon(0.25 if compiled else 1)
    return duel(model, until, bench.rounds, compiled=compiled, adaptive=False)


def remote(bench: Bench) -> Table:
    """Measure classic Time Warp as more events cross workers."""
    return sweep("Remote share", REMOTE_SHARES, lambda compiled, x: classic(bench, compiled, x))


def work(bench: Bench) -> Table:
    def race_at(compiled: bool, work: float) -> Race:
        until = bench.horizon(0.25 + work / 10 if compiled else 1 + work)
        return duel(phold.build(work=bench.turns(work)), until, bench.rounds, compiled=compiled)

    return sweep("Work, µs in plain Python", WORK_MICROSECONDS, race_at)


def lookahead(bench: Bench) -> Table:
    """Measure classic Time Warp with no lookahead. The last rows have little to run at once."""
    table = Table(["Handlers", "PHOLD at lookahead 0", *COLUMNS])
    for name, compiled in HANDLERS.items():
        table.add(name, "standard", *cells(classic(bench, compiled, lookahead=0)))
        table.add(name, "all remote", *cells(classic(bench, compiled, remote=1, lookahead=0)))
    for name, compiled in HANDLERS.items():
        model = phold.build(lps=8, population=1, remote=1, lookahead=0)
        race = duel(model, 30_000 * bench.length, bench.rounds, compiled=compiled, adaptive=False)
        table.add(name, "8 LPs, 8 events, all remote", *cells(race))
    return table


class Hoarder:
    """A PHOLD node that changes one item of a large store at each event."""

    def __init__(self, store: Any) -> None:
        self.store = store

    def start(self, ctx: pdes.Context) -> None:
        for _ in range(256):
            ctx.send(ctx.id, ctx.rng.exponential(1.0), Hoarder.hop)

    def hop(self, ctx: pdes.Context) -> None:
        rng = ctx.rng
        self.store[rng.integers(len(self.store))] += 1
        to = rng.integers(64) if rng.random() < 0.25 else ctx.id
        ctx.send(to, 0.1 + rng.exponential(1.0), Hoarder.hop)


def state(bench: Bench) -> Table:
    """Measure classic Time Warp as the state that it must save grows."""
    stores: dict[str, Callable[[], Any]] = {
        "list of 10": lambda: [0] * 10,
        "list of 10,000": lambda: [0] * 10_000,
        "dict of 10,000": lambda: dict.fromkeys(range(10_000), 0),
        "array of 100 kB": lambda: np.zeros(12_500),
        "array of 1 MB": lambda: np.zeros(125_000),
    }
    table = Table(["State of each LP", *COLUMNS, "Events a snapshot"])
    for name, make in stores.items():
        model = pdes.Model(Hoarder(make()) for _ in range(64))
        race = duel(model, bench.horizon(1), bench.rounds, adaptive=False)
        interval = race.events("parallel") / max(1, race.stat("snapshots"))
        table.add(name, *cells(race), f"{interval:,.0f}")
    return table
