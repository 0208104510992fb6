"""What each compiled step reads and writes, and the keys that name its journals.

Translation finds this out, so the engine builds and exchanges only what a model uses.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pdes.rounds.kinds import Kind
from pdes.rounds.steps import PHASE, Step


@dataclass(frozen=True)
class Calls:
    """Names the journal of the messages, proposals or claims that wait for `step`."""

    step: Step


@dataclass(frozen=True)
class Merges:
    """Names the journal of the writes to one field of the cells or the observer."""

    kind: Kind
    name: str


@dataclass(frozen=True)
class Births:
    """Names the journal of the agents spawned of one kind."""

    kind: Kind


@dataclass(frozen=True)
class StatusChanges:
    """Names the journal of the agents of one kind that die, sleep or wake."""

    kind: Kind


@dataclass(frozen=True)
class Deposits:
    """Names the journal of the deposits on the trails."""


JournalKey = Calls | Merges | Births | StatusChanges | Deposits


class Binding(NamedTuple):
    """A word of the frame that the engine fills in, most often with an address.

    `what` is one of the cases in `pdes.rounds.threads.storage.Storage.word_for`.
    """

    what: str
    subject: Any
    name: str = ""


@dataclass(eq=False)
class StepEffects:
    """What one step reads and writes, and the address of its machine code.

    It is part of the types of `ctx` and of members, so helpers are translated for each step.
    """

    step: Step
    kind: Kind
    entry: int = 0  # the address of its code
    written: set[str] = field(default_factory=set)  # fields of its own kind
    read_on_others: set[str] = field(default_factory=set)  # those it reads on other members
    double_buffered: list[str] = field(default_factory=list)  # those in both sets
    cell_fields: set[str] = field(default_factory=set)  # cells' fields read through `ctx`
    counted: set[Kind] = field(default_factory=set)  # whose numbers in a cell it reads
    listed: set[Kind] = field(default_factory=set)  # whose agents in a cell it walks
    binned: set[Kind] = field(default_factory=set)  # whose agents it finds by distance
    journals: dict[JournalKey, None] = field(default_factory=dict)  # an ordered set
    moves: bool = False
    dies: bool = False
    bids: bool = False

    @property
    def can_run_by_bin(self) -> bool:
        """Whether this is a phase that searches its own kind, and whose order cannot matter."""
        return self.step.stage == PHASE and self.kind in self.binned and not self.journals
