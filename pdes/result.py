"""What a run gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import NDArray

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


@dataclass(frozen=True)
class Activity:
    """What Time Warp did, for the report."""

    timeline: list[tuple[float, float]]  # wall seconds, and GVT
    workers: list[dict[str, Any]]
    culprits: list[
        tuple[int, str, int]
    ]  # an LP, its class, and the events that its stragglers undid


@dataclass(kw_only=True, eq=False)
class Result:
    """The committed outcome of a run. `digest` is equal on every engine and worker count."""

    states: Sequence[Any] = field(repr=False)
    """The final LP objects, by id. For a world, the living agents, class by class."""
    columns: Mapping[type, dict[str, NDArray[Any]]] = field(repr=False)
    """For a world's cells and each class of its agents, every field as an array."""
    observer: Any = field(repr=False)
    """A world's final observer."""
    trails: Any = field(repr=False)
    """A world's trails as its last round left them, if it has any."""
    tables: Mapping[str, dict[str, NDArray[Any]]] = field(repr=False)
    """For each table, its columns by name: `time`, `lp`, then the fields. Rows in event order."""
    events: int
    """The number of committed events. For a world, the active agents summed over the rounds."""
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
    _activity: Activity | None = field(default=None, repr=False)
    _model: Any = field(default=None, repr=False)
