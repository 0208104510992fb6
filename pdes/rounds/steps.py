"""Steps, the registry that maps methods and classes to them, and errors that engines share."""

import inspect
from collections.abc import Iterable
from typing import Any, NamedTuple

from pdes.errors import ModelError
from pdes.rounds.kinds import Kind
from pdes.rounds.source_checks import check_sources
from pdes.support.hints import explain
from pdes.support.number_types import is_number_enum, word_of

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
        self.under: dict[type, list[Kind]] = {}
        self.enums = {x for kind in self.kinds for x in kind.enums.values() if is_number_enum(x)}
        check_sources(self.kinds)

    def owners(self, method: Any) -> list[int]:
        """Return the indices of the kinds whose class has this method, perhaps by inheritance."""
        require_function(method)
        if method not in self.known:
            found = [getattr(kind.cls, method.__name__, None) is method for kind in self.kinds]
            if not any(found) and not any(has_method(kind, method) for kind in self.kinds):
                raise ModelError(
                    f"{method.__qualname__} is a method of nothing in this world. If its agents "
                    "are all born later, add none of them: world.add(agent, 0)."
                )
            self.known[method] = [index for index, has in enumerate(found) if has]
        return self.known[method]

    def step_for(self, stage: int, method: Any, receiver: Kind | None = None) -> Step:
        """Return the step of a handler or a rule.

        If the kind of the `receiver` is known, that may inherit the method or override it.
        Otherwise the method must belong to exactly one kind.
        """
        if receiver:
            require_function(method)
            if not has_method(receiver, method):
                raise ModelError(f"{method.__qualname__} is no method of a {receiver.name}.")
            return Step(stage, self.kinds.index(receiver), method.__name__)
        owners = self.owners(method)
        if len(owners) != 1:
            names = " and ".join(x.name for x in self.kinds if has_method(x, method))
            what = f"{names} share {method.__qualname__}: give each a method of its own"
            if not owners:
                what = f"{method.__qualname__} is overridden in {names}: name the override"
            raise ModelError(f"{what}, or address an agent from ctx.agents itself, not its id.")
        if self.kinds[owners[0]] is self.observer:
            raise ModelError("The observer takes no messages: use ctx.add(ctx.observer, ...).")
        return Step(stage, owners[0], method.__name__)

    def kind_of(self, cls: Any) -> Kind:
        for kind in self.kinds:
            if kind.cls is cls:
                return kind
        if names := " or ".join(kind.name for kind in self.kinds if is_under(kind, cls)):
            raise ModelError(f"{cls.__name__} is only a base class in this world: name {names}.")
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

    def kinds_under(self, cls: Any) -> list[Kind]:
        """Return the kinds of agents that are instances of a class, or raise if there are none."""
        if not (isinstance(cls, type) and cls in self.under):
            found = [kind for kind in self.agents if is_under(kind, cls)]
            self.under[cls] = found or [self.agent_kind(cls)]
        return self.under[cls]

    def claims_on(self, cls: Any, target: Kind | None = None) -> Step:
        """Return the step that settles claims on a class of agents or, for None, on cells.

        `target` is the kind of the claimed agent, if that is known.
        """
        if target and cls is not None and not is_under(target, cls):
            raise ModelError(f"This claim is on a {target.name}, so leave out its `kind`.")
        kind = target or (self.cells if cls is None else self.agent_kind(cls))
        return Step(CLAIMS, self.kinds.index(kind), "")

    def as_emitted(self, fields: dict[str, Any]) -> dict[str, Any]:
        """Return a row in which each member of a field's enum is its number, as in the columns."""

        def emitted(value: Any) -> Any:
            if type(value) is tuple:
                return tuple(map(emitted, value))
            return word_of(value) if type(value) in self.enums else value

        return {name: emitted(value) for name, value in fields.items()} if self.enums else fields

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
        if self.kinds[step.kind].role == "agent":
            return
        if name in FOR_AGENTS:
            raise ModelError(f"ctx.{name} is for agents, and this is a method of the cells.")
        if name in ("sleep", "wake") and not self.cells.can_sleep:
            advice = "call world.set_cells(active=True), or False for those that start asleep"
            if "active" in (*self.cells.defaults, *self.cells.constants, *dir(self.cells.cls)):
                advice = f"rename {self.cells.name}.active, which is then the engine's own"
            raise ModelError(f"For the cells to use ctx.{name}, {advice}.")


FOR_AGENTS = ("accepted", "claim", "die", "move", "propose")


def require_function(method: Any) -> None:
    if not inspect.isfunction(method):
        raise ModelError(f"Name the method on its class, as Ant.hear, not {method!r}.")


def is_under(kind: Kind, cls: Any) -> bool:
    return isinstance(cls, type) and issubclass(kind.cls, cls)


def versions_of(kind: Kind, name: str) -> list[Any]:
    """List what a kind's class and its bases define under a name, the one in force first."""
    return [vars(base)[name] for base in kind.cls.__mro__ if name in vars(base)]


def has_method(kind: Kind, method: Any) -> bool:
    """Return whether a kind's class defines, inherits or overrides a method."""
    return any(version is method for version in versions_of(kind, method.__name__))


def ambiguous_id_error(kind: Kind) -> ModelError:
    return ModelError(
        f"This id is taken for a {kind.name}'s, after a loop over agents of several classes, whose "
        "ids each count from 0. Address the agent itself, or loop over one class at a time."
    )


def second_bid_error() -> ModelError:
    return ModelError("An agent can make one claim or proposal in a step, and this is its second.")


def nan_priority_error() -> ModelError:
    return ModelError("A priority cannot be NaN.")


def unknown_id_error(kind: Kind, number: int) -> ModelError:
    return ModelError(f"There has been no {kind.name} with the id {number}.")


def no_verdict_error(label: str) -> ModelError:
    return ModelError(f"The rule {label} must return True or False.")
