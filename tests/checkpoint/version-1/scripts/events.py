"""An event model as a user writes it. Run as a script, it wrote `events.checkpoint`."""

from dataclasses import dataclass, field
from functools import partial

import pdes
import pdes.analysis
from pdes import Context, constant, read_text, require_memory, run, sweep
from pdes.analysis import Swarm

ROUTES = pdes.constant({0: [1, 2], 1: [2], 2: [0, 1]})
FLOOR = pdes.constant(pdes.Torus(4, 4))
FORECAST = Swarm(3, 0.5, 1.0)
NOBODY = object()
# Each is also the name of a module or package of the pdes that wrote the checkpoint.
ATTRIBUTES = """
    analysis archive blocks cache checker checking checkpoint cli cluster compiler comparing
    comparison context crew dealer directory engine frames hints homeless items jit keeper kernel
    launch layout ledger mail memory names native options output portable queue reference register
    report resuming roster rounds rules runner saving sequential sheets signals site sizing sources
    state sweeping sweeps tape team text threads timewarp transport verdict views wheel worker
""".split()


def crowded(count: int) -> float:
    return 1.0 + count


@dataclass
class Depot:
    stock: int = 0
    partner: object = NOBODY
    routes: dict = field(default_factory=lambda: ROUTES)
    space: pdes.Grid = FLOOR

    def __post_init__(self) -> None:
        self.forecast = Swarm(2, 0.25, 1.0)
        self.energy = self.forecast.energy(2.0)
        self.crowding = Swarm(2, 0.25, crowded)
        self.reader = partial(read_text, "notes.txt")
        for name in ATTRIBUTES:
            setattr(self, name, 1)

    def start(self, ctx: pdes.Context) -> None:
        ctx.send(ctx.id, ctx.rng.exponential(1.0), Depot.restock, 1)

    def restock(self, ctx: Context, amount: int) -> None:
        if amount < 0:
            raise pdes.ModelError("a negative delivery")
        require_memory(amount, "A delivery")
        self.stock += amount + self.upkeep() + (self.partner is NOBODY)
        self.stock += FLOOR.distance(0, ctx.id) + FORECAST.robots + self.crowding.robots
        ctx.emit("stock", level=self.stock, left=round(self.forecast.expected_energy(), 6))
        to = ctx.rng.choice(self.routes[ctx.id])
        ctx.send(to, ctx.rng.exponential(1.0), Depot.restock, ctx.states[to].stock % 5)

    def upkeep(self) -> int:
        """Uses the global `pdes`, so cloudpickle stores each module that an attribute names."""
        assert pdes.Model
        return sum([
            self.analysis, self.archive, self.blocks, self.cache, self.checker, self.checking,
            self.checkpoint, self.cli, self.cluster, self.compiler, self.comparing, self.comparison,
            self.context, self.crew, self.dealer, self.directory, self.engine, self.frames,
            self.hints, self.homeless, self.items, self.jit, self.keeper, self.kernel, self.launch,
            self.layout, self.ledger, self.mail, self.memory, self.names, self.native, self.options,
            self.output, self.portable, self.queue, self.reference, self.register, self.report,
            self.resuming, self.roster, self.rounds, self.rules, self.runner, self.saving,
            self.sequential, self.sheets, self.signals, self.site, self.sizing, self.sources,
            self.state, self.sweeping, self.sweeps, self.tape, self.team, self.text, self.threads,
            self.timewarp, self.transport, self.verdict, self.views, self.wheel, self.worker,
        ])  # fmt: skip

    def look_ahead(self) -> tuple[pdes.Result, pdes.Comparison, pdes.Check, pdes.Sweep]:
        """Never called. It names public functions that the script imported by name."""
        model = constant(build())
        return run(model, 1), pdes.compare(model, 1), pdes.check(model, 1), sweep(model, until=1)


def summary(result: pdes.Result) -> dict[str, float]:
    median = result.states[0].energy.quantile(0.5)
    return {"stock": sum(depot.stock for depot in result.states), "median": round(median, 6)}


def build() -> pdes.Model:
    return pdes.Model([Depot() for _ in range(3)], summary=summary)


if __name__ == "__main__":
    pdes.run(build(), 5, checkpoint="events.checkpoint")
