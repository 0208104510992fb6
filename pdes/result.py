"""What a run gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray

from pdes.support.formatting import as_html, shown

Reason = Literal["until", "exhausted", "stopped"]


@dataclass(frozen=True, kw_only=True)
class Stats:
    """How the engine got there. Unlike the result, these vary from one parallel run to the next."""

    processed: int
    """Events executed, whether they were committed or rolled back."""
    rolled_back: int = 0
    """Events executed and then undone."""
    efficiency: float = 1.0
    """The share of executed events that were committed."""
    rendezvous: int = 0
    """Committed touches of an LP on another worker."""
    remote_events: int = 0
    """Events sent to another worker."""
    rollbacks: int = 0
    """Times that an LP was rolled back."""
    anti_messages: int = 0
    """Events and rendezvous requests called back from another worker."""
    snapshots: int = 0
    """States saved."""
    coasted: int = 0
    """Events replayed, to rebuild a state from an older snapshot."""
    migrations: int = 0
    """Times that an LP moved to another worker."""
    gvt_rounds: int = 0
    """Times that the workers agreed on global virtual time."""
    bytes_sent: int = 0
    """The traffic between MPI ranks. For a world, without gathering the result."""
    idle: float = 0.0
    """The share of the workers' time spent waiting for each other."""
    windowed_events: int = 0
    """Committed events that ran with no history, within a learnt least delay of the slowest."""
    safe_events: int = 0
    """Committed events that ran with no history, since nothing could precede them."""
    sequential_events: int = 0
    """Committed events that a parallel run left to one worker, since more were slower."""
    saves: int = 0
    """Times that a whole worker was saved, in case a learnt delay proved wrong."""
    recoveries: int = 0
    """Times that the workers went back to such a save."""
    fewest_workers: int | None = None
    """The fewest workers that Time Warp used at any time. None on the other engines."""
    phase_seconds: dict[str, float] | None = field(default=None, hash=False)
    """For a world, the wall time in each phase, handler, rule and kind of claim, by its name."""


class Culprit(NamedTuple):
    """An LP whose stragglers caused rollbacks."""

    lp: int
    kind: str
    undone: int  # the events that were rolled back for its stragglers


@dataclass(frozen=True, kw_only=True)
class Load:
    """One worker's part in a run."""

    busy: float  # seconds
    idle: float
    is_crowded: bool  # whether its machine has more workers than cores
    lps: int = 0
    counters: Mapping[str, int] = field(default_factory=dict)  # named as in `Stats`
    # Seconds: in handlers, by a sample; of processor time; and to copy its LPs at the start.
    in_handlers: float = 0.0
    cpu: float = 0.0
    installing: float = 0.0

    @property
    def seconds(self) -> float:
        return self.busy + self.idle

    def count(self, name: str) -> int:
        """Return a counter, which is 0 if this worker never had it."""
        return self.counters.get(name, 0)

    def since(self, earlier: "Load") -> "Load":
        """Return what was added to an `earlier` reading of the same worker."""
        return self.plus(earlier, -1)

    def then(self, later: "Load") -> "Load":
        """Return the sum with a `later` leg of the run, whose LPs it ends with."""
        is_crowded = self.is_crowded or later.is_crowded
        return replace(self.plus(later, 1), lps=later.lps, is_crowded=is_crowded)

    def plus(self, other: "Load", sign: int) -> "Load":
        """Return this load with `sign` times the other's times and counters added."""
        names = {*self.counters, *other.counters}
        return replace(
            self,
            busy=self.busy + sign * other.busy,
            idle=self.idle + sign * other.idle,
            in_handlers=self.in_handlers + sign * other.in_handlers,
            cpu=self.cpu + sign * other.cpu,
            counters={name: self.count(name) + sign * other.count(name) for name in names},
        )


NO_LOAD = Load(busy=0.0, idle=0.0, is_crowded=False)


class Leg(NamedTuple):
    """A stretch of a run on one number of workers."""

    workers: int
    events: int
    seconds: float
    speedup: float | None  # as the engine estimated it, if it did


@dataclass(frozen=True)
class Activity:
    """What the workers did, for the report and its advice."""

    loads: Sequence[Load] = ()
    culprits: Sequence[Culprit] = ()
    legs: Sequence[Leg] = ()

    @property
    def idle(self) -> float:
        idle = sum(load.idle for load in self.loads)
        return idle and idle / (idle + sum(load.busy for load in self.loads))


@dataclass(kw_only=True, eq=False)
class Result:
    """The committed outcome of a run. `digest` is equal on every engine and worker count."""

    states: Sequence[Any] = field(repr=False)
    """The final LP objects, by id. For a world, the living agents, class by class."""
    columns: Mapping[type, dict[str, NDArray[Any]]] = field(repr=False)
    """For a world's cells and each class of its agents, every field as an array."""
    observer: Any = field(repr=False)
    """A world's final observer."""
    space: Any = field(repr=False)
    """A world's space."""
    trails: Any = field(repr=False)
    """A world's trails as its last round left them, if it has any."""
    tables: Mapping[str, dict[str, NDArray[Any]]] = field(repr=False)
    """For each table, its columns by name: `time`, `lp`, then the fields. Rows in event order."""
    events: int
    """The number of committed events. For a world, the active agents summed over the rounds."""
    cell_steps: int = 0
    """For a world whose cells have a phase, the active cells summed over the rounds."""
    time: float
    """The time of the last committed event. For a world, the number of rounds."""
    reason: Reason
    """Why the run ended."""
    until: float
    """The horizon used: infinite if there was none."""
    summary: dict[str, Any]
    """What the model's `summary` function made of this result."""
    digest: str
    """A hash of the committed events, the emitted rows and the final states."""
    stats: Stats = field(repr=False)
    engine: str
    workers: int
    seed: int
    seconds: float
    """The wall time of the run, without compilation or the summary."""
    _activity: Activity = field(default=Activity(), repr=False)
    _timeline: Sequence[tuple[float, float]] = field(default=(), repr=False)
    _out: Path | None = field(default=None, repr=False)
    _picture: Any = field(default=None, repr=False)

    def _repr_html_(self) -> str:
        named = [*facts_of(self).items(), ("seed", self.seed), *self.summary.items()]
        return as_html([["result", ""], *([str(name), shown(value)] for name, value in named)])


def label_of(engine: str, workers: int) -> str:
    """Return a run's engine and number of workers, in words."""
    return engine + (f" on {workers} workers" if workers > 1 else "")


def steps_of(result: Result) -> str:
    """Return the work of a world's run, in words."""
    counts = {"agent-steps": result.events, "cell-steps": result.cell_steps}
    return " and ".join(f"{n:,} {unit}" for unit, n in counts.items() if n) or "0 agent-steps"


def facts_of(result: Result) -> dict[str, str]:
    """Return how a run went, as lines of text by topic."""
    horizon, stats = f"reached the horizon, {result.until:g}", result.stats
    if result.space is not None:
        why = {"exhausted": "no agent was active", "stopped": "the model called stop"}
        count, end = steps_of(result), f"after {result.time:,.0f} rounds"
    else:
        empty = "no event was left" if result.events else "no LP has a method start(self, ctx)"
        why = {"exhausted": empty, "stopped": "a handler called stop"}
        count, end = f"{result.events:,}", f"at time {result.time:,.6g}"
    facts = {
        "engine": label_of(result.engine, result.workers),
        "events": f"{count} in {result.seconds:.3f} s",
        "ended": f"{end}: {why.get(result.reason, horizon)}",
        "digest": result.digest,
    }
    if result.engine == "timewarp":
        facts["efficiency"] = f"{stats.efficiency:.1%}, {stats.rolled_back:,} events rolled back"
        facts["rendezvous"] = f"{stats.rendezvous:,} between workers"
        facts["migrations"] = f"{stats.migrations:,}"
        if ways := ways_of(result):
            facts["ways"] = ", ".join(f"{share:.0%} {way}" for way, share in ways.items())
        if fewer := fewer_workers(result):
            facts["workers"] = fewer
    return facts


def ways_of(result: Result) -> dict[str, float]:
    """Return the share of a Time Warp run's events that went each way, the largest first."""
    stats, events = result.stats, sum(leg.events for leg in result._activity.legs)
    counts = {
        "in windows": stats.windowed_events,
        "safe": stats.safe_events,
        "on one worker": stats.sequential_events,
    }
    counts["speculative"] = events - sum(counts.values())
    ways = sorted(counts, key=counts.__getitem__, reverse=True)
    return {way: counts[way] / events for way in ways if events and counts[way] > 0.005 * events}


def fewer_workers(result: Result) -> str:
    """Return how much of a run used fewer workers than were asked for, in words, if any did."""
    legs = result._activity.legs
    fewer = [leg for leg in legs if leg.workers < result.workers]
    if not fewer:
        return ""
    counts = " or ".join(map(str, sorted({leg.workers for leg in fewer})))
    share = sum(leg.seconds for leg in fewer) / sum(leg.seconds for leg in legs)
    why = "there were no free cores for more" if legs[0] in fewer else "more were slower"
    return f"{counts} of {result.workers} for {share:.0%} of the time, since {why}"
