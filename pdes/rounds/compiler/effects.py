"""What compiled code asks of the engine. Translation finds it out, so a model pays for no more."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pdes.rounds.kinds import Kind
from pdes.rounds.steps import Step


@dataclass(frozen=True)
class Calls:
    step: Step


@dataclass(frozen=True)
class Merges:
    kind: Kind
    name: str


@dataclass(frozen=True)
class Births:
    kind: Kind


@dataclass(frozen=True)
class StatusChanges:
    kind: Kind


@dataclass(frozen=True)
class Deposits:
    pass


JournalKey = Calls | Merges | Births | StatusChanges | Deposits


class Binding(NamedTuple):
    """A word of the frame that the engine fills in: most are addresses."""

    what: str
    subject: Any
    name: str = ""


@dataclass(eq=False)
class StepEffects:
    """Of one step. To `pdes.jit` it is the layout, so helpers are translated for each step."""

    step: Step
    kind: Kind
    entry: int = 0
    written: set[str] = field(default_factory=set)  # fields of its own kind
    read_on_others: set[str] = field(
        default_factory=set
    )  # those of them that it reads on other members
    double_buffered: list[str] = field(default_factory=list)  # those that are both
    cell_fields: set[str] = field(default_factory=set)  # those that it reads through `ctx`
    counted: set[Kind] = field(default_factory=set)
    listed: set[Kind] = field(default_factory=set)
    journals: dict[JournalKey, None] = field(default_factory=dict)
    draws: bool = False
    moves: bool = False
    dies: bool = False
    bids: bool = False

    @property
    def cls(self) -> Any:
        return self.kind.cls
