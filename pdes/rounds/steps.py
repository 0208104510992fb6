"""Steps, the registry that maps methods and classes to them, and errors that engines share."""

import inspect
from collections.abc import Iterable
from typing import Any, NamedTuple

from pdes.errors import ModelError
from pdes.rounds.kinds import Kind
from pdes.support.hints import explain

# A step's stage: settling claims, or calling the rule of proposals, a handler or a phase.
CLAIMS, RULE, HANDLER, PHASE = range(4)


class Step(NamedTuple):
    """One method run over one kind's members, after which all its writes are applied.

    Of the steps that have calls waiting, the least runs first: claims, then rules, then handlers.
    """

    stage: int
    kind: int  # its index in `KindRegistry.kinds`
    name: str


class KindRegistry:
    """A world's kinds, found by class or by method.

    `kinds` lists the cells, the observer, and then each class of agents. An engine's `populations`
    are in the same order.
    """

    def __init__(self, kinds: Iterable[Kind]) -> None:
        self.kinds = list(kinds)
        self.cells, self.observer, *self.agents = self.kinds
        self.known: dict[Any, list[int]] = {}

    def owners(self, method: Any) -> list[int]:
        """Return the indices of the kinds whose class has this method, perhaps by inheritance."""
        if not inspect.isfunction(method):
            raise ModelError(f"Name the method on its class, as Ant.hear, not {method!r}.")
        if method not in self.known:
            found = [getattr(kind.cls, method.__name__, None) is method for kind in self.kinds]
            if not any(found):
                raise ModelError(
                    f"{method.__qualname__} is a method of nothing in this world. If its agents "
                    "are all born later, add none of them: world.add(agent, 0)."
                )
            self.known[method] = [index for index, has in enumerate(found) if has]
        return self.known[method]

    def step_for(self, stage: int, method: Any) -> Step:
        """Return the step of a handler or a rule, which must belong to exactly one kind."""
        owners = self.owners(method)
        if len(owners) > 1:
            names = " and ".join(self.kinds[owner].name for owner in owners)
            raise ModelError(f"{names} share {method.__qualname__}: give each a method of its own.")
        if self.kinds[owners[0]] is self.observer:
            raise ModelError("The observer takes no messages: use ctx.add(ctx.observer, ...).")
        return Step(stage, owners[0], method.__name__)

    def kind_of(self, cls: Any) -> Kind:
        for kind in self.kinds:
            if kind.cls is cls:
                return kind
        name = getattr(cls, "__name__", repr(cls))
        raise ModelError(
            f"{name} is no class in this world. If its agents are all born later, add none of "
            "them: world.add(agent, 0)."
        )

    def agent_kind(self, cls: Any) -> Kind:
        kind = self.kind_of(cls)
        if kind.role != "agent":
            raise ModelError(
                f"A class of agents is needed here, and {kind.name} is the {kind.role}."
            )
        return kind

    def claims_on(self, cls: Any) -> Step:
        """Return the step that settles claims on a class of agents or, for None, on cells."""
        return Step(
            CLAIMS, self.kinds.index(self.cells if cls is None else self.agent_kind(cls)), ""
        )

    def label(self, step: Step) -> str:
        return f"{self.kinds[step.kind].name}.{step.name}"

    def locate(self, error: BaseException, step: Step, member: int, round: int) -> None:
        """Add notes to an error: the member, round and method that raised it, and any hint."""
        kind = self.kinds[step.kind]
        who = "the observer" if kind is self.observer else f"{kind.role} {member}"
        error.add_note(f"In {who} ({kind.name}) in round {round}, method {step.name}")
        explain(error, step.name)

    def require(self, step: Step, name: str) -> None:
        """Raise unless `ctx.name` has a meaning in this step."""
        if name == "sender" and step.stage == PHASE:
            raise ModelError("ctx.sender is for a handler or a rule: a phase has no sender.")
        if name in ("accepted", "claim", "propose") and step.stage == RULE:
            raise ModelError(f"A rule cannot use ctx.{name}.")
        if name in FOR_AGENTS and self.kinds[step.kind].role != "agent":
            raise ModelError(f"ctx.{name} is for agents, and this is a method of the cells.")


FOR_AGENTS = ("accepted", "claim", "die", "move", "propose", "sleep", "wake")


def second_bid_error() -> ModelError:
    return ModelError("An agent can make one claim or proposal in a phase, and this is its second.")


def nan_priority_error() -> ModelError:
    return ModelError("A priority cannot be NaN.")


def unknown_id_error(kind: Kind, number: int) -> ModelError:
    return ModelError(f"There has been no {kind.name} with the id {number}.")


def no_verdict_error(label: str) -> ModelError:
    return ModelError(f"The rule {label} must return True or False.")
