"""Defines the `Job` that an engine is given, and the `Cut` and `Outcome` that it gives back."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pdes.kernel.global_draws import GlobalDraws
from pdes.kernel.handlers import HandlerTable, classify_lps
from pdes.kernel.outside import Outside
from pdes.model import added_ids, build_lps, is_lazy
from pdes.output.sink import Sink
from pdes.result import Activity, Reason, Stats
from pdes.state.ownership import check_ownership

# A run is "paused" for a checkpoint, and "handed over" to go on with other workers.
CutReason = Reason | Literal["paused", "handed over"]


@dataclass(kw_only=True)
class Cut:
    """All of a run's committed state at one moment.

    A checkpoint stores the fields under their names, so those are part of its format.
    """

    reason: CutReason
    events: int
    time: float


@dataclass(kw_only=True)
class EventCut(Cut):
    """The cut of an event model. `pdes.kernel.cut` gives the form of its streams and calls."""

    event_hash: int
    states: list[Any]
    streams: Sequence[bytes] | Mapping[int, bytes]
    """By LP. An MPI rank is sent only those of its own LPs."""
    calls: list[tuple[Any, ...]]
    """The pending events."""

    def __post_init__(self) -> None:
        self.event_hash %= 2**64
        if self.reason == "stopped":  # which is final, so no pending event can run
            self.calls = []

    def take_states(self) -> list[Any]:
        """Remove and return the states, so that the cut does not keep them alive."""
        states, self.states = self.states, []
        return states


@dataclass(kw_only=True)
class WorldCut(Cut):
    """The cut of a world, between two rounds. Its `time` counts rounds."""

    populations: list[dict[str, Any]]
    """What `Population.saved` gives, for each kind."""
    trails: list[tuple[Any, Any]]
    """Chunks of places and their stored values."""
    recording: Any
    """What `Recorder.save` gives, and the `spans` of its colours, if the run records."""
    cell_steps: int | None = None


@dataclass(kw_only=True)
class Job:
    """A model and the settings of one run of it."""

    model: Any
    """A `Model` or a `World`."""
    until: float
    seed: int
    max_depth: int
    sink: Sink
    progress: Callable[[float, int], None]
    program: Any = None
    """The compiled handlers, a `CompiledModel` or `CompiledWorld`, in a compiled run."""
    adaptive: bool = True
    """Whether a parallel run may depart from classic Time Warp where that is faster."""
    tracing: bool = False
    """Whether each event also outputs a `TraceRecord`, for `compare`."""
    record: Any = None
    """The path of a recording."""
    earlier_recordings: Sequence[Path] = ()
    checkpointer: Any = None
    """A `pdes.checkpoint.checkpointer.Checkpointer`, if the run has checkpoints."""
    start: Any = None
    """The `EventCut` or `WorldCut` from which a resumed run goes on."""
    outside: Outside = field(default_factory=Outside)
    global_draws: GlobalDraws = field(default_factory=GlobalDraws)
    began: float = field(default_factory=time.perf_counter)

    def begin(self) -> None:
        """Start the clock again, for an engine that had first to build the model."""
        self.began = time.perf_counter()

    @property
    def has_stopped(self) -> bool:
        """Whether this job resumes a run that was ended by `stop`, which is final."""
        return bool(self.start) and self.start.reason == "stopped"

    @cached_property
    def original_ids(self) -> dict[int, int]:
        """The id of each LP that the model holds, by the address of the user's own object."""
        return added_ids(self.model)

    def build_lps(self, ids: Iterable[int]) -> list[Any]:
        """Return the LPs with these ids. What a lazy model draws to build them is no handler's."""
        with self.global_draws.ignored() if is_lazy(self.model) else nullcontext():
            return build_lps(self.model, ids)

    def is_due(self, events: float) -> bool:
        """Tell whether it is time for a checkpoint, after this many committed events."""
        return self.checkpointer is not None and self.checkpointer.is_due(events)

    def save(self, cut: Cut) -> None:
        """Write a checkpoint of `cut`, if the run has checkpoints."""
        if self.checkpointer:
            self.checkpointer.save(self, cut)

    def prepare(self) -> tuple[list[Any], HandlerTable]:
        """Build the model's own LPs, which must not be changed, and the table of their handlers."""
        if self.program:
            originals, handler_table = list(self.program.states), self.program.handler_table
        else:
            originals = self.build_lps(range(len(self.model)))
            check_ownership(enumerate(originals))
            handler_table = HandlerTable(*classify_lps(originals))
        self.sink.handler_table = handler_table
        return originals, handler_table


@dataclass(kw_only=True)
class Outcome:
    """What an engine gives back. The driver adds the tables and makes a `Result` of it."""

    states: Sequence[Any]
    events: int
    time: float
    reason: Reason
    event_hash: int
    state_hash: int
    stats: Stats
    columns: dict[type, dict[str, Any]] = field(default_factory=dict)
    cell_steps: int = 0
    observer: Any = None
    trails: Any = None
    activity: Activity = field(default_factory=Activity)
