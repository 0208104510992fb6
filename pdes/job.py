"""What every engine is given, and what it gives back."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pdes.kernel.handlers import HandlerTable, classify_lps
from pdes.model import build_lps
from pdes.output.sink import Sink
from pdes.result import Activity, Reason, Stats
from pdes.state.ownership import check_ownership


@dataclass(kw_only=True)
class Job:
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
    """A `pdes.checkpoint.checkpointer.Keeper`, if the run has checkpoints."""
    start: Any = None
    """The cut from which a resumed run goes on."""
    began: float = field(default_factory=time.perf_counter)

    def begin(self) -> None:
        """Start the clock again, for an engine that had first to build the model."""
        self.began = time.perf_counter()

    @property
    def has_stopped(self) -> bool:
        """Whether it resumes a run that was ended by `stop`, which is final."""
        return bool(self.start) and self.start["reason"] == "stopped"

    def is_due(self, events: float) -> bool:
        """Whether it is time for a checkpoint."""
        return self.checkpointer is not None and self.checkpointer.is_due(events)

    def save(self, cut: dict[str, Any]) -> None:
        """A *cut* is all of a run's committed state. Its `reason` is "paused" before the end."""
        if self.checkpointer:
            self.checkpointer.save(self, cut)

    def prepare(self) -> tuple[list[Any], HandlerTable]:
        """All the model's own LPs, which must not be changed, and their directory."""
        if self.program:
            originals, directory = list(self.program.originals), self.program.directory
        else:
            originals = build_lps(self.model, range(len(self.model)))
            check_ownership(enumerate(originals))
            directory = HandlerTable(*classify_lps(originals))
        self.sink.directory = directory
        return originals, directory


@dataclass(kw_only=True)
class Outcome:
    states: Sequence[Any]
    events: int
    time: float
    reason: Reason
    event_hash: int
    state_hash: int
    stats: Stats
    columns: dict[type, dict[str, Any]] = field(default_factory=dict)
    observer: Any = None
    trails: Any = None
    activity: Activity = field(default_factory=Activity)
