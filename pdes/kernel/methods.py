"""Keeps a bound method that is given to `ctx.send` from running, unnoticed, on another object.

As a handler it gives only its name, and runs on the receiver. As an argument it takes a copy of
its object along.
"""

from collections.abc import Iterable, Mapping
from types import BuiltinMethodType, MethodType, MethodWrapperType, ModuleType
from typing import Any

from pdes.errors import ModelError, warn
from pdes.kernel.actions import ImagePickler, is_same_everywhere
from pdes.kernel.outside import SCALARS, first_argument, users_frames
from pdes.state.constants import is_declared
from pdes.state.copier import Copier
from pdes.state.hashing import hash_value
from pdes.state.shapes import Unsavable, parts

REPLY = "To call back, send an event, as in ctx.send(ctx.sender, 0, handler)."


def image_of(value: Any) -> bytes | int:
    """Return what changes whenever `value` does. Its hash may not: `[]` hashes as `[None]`."""
    try:
        return ImagePickler(lambda part: part if is_same_everywhere(part) else None).dumps(value)
    except Exception:  # it is too deep for pickle, or holds a proxy
        return hash_value(value)


class SentMethod:
    """A method in an event's arguments, bound to a copy of an object that the sender still has.

    It still names a handler. A call raises if it changes the copy, and otherwise warns.
    """

    __slots__ = ("method",)

    def __init__(self, owner: Any, name: str) -> None:
        self.method = getattr(owner, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.method.__self__, self.method.__name__)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "method"), name)

    def __repr__(self) -> str:
        return repr(self.method)

    def __eq__(self, other: object) -> bool:
        return self.method == (other.method if isinstance(other, SentMethod) else other)

    def __hash__(self) -> int:
        return hash(self.method)

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        owner = self.method.__self__
        before, kind = image_of(owner), type(owner).__name__
        returned = self.method(*args, **keywords)
        what = f"{kind}.{self.method.__name__} came as an event's argument, so it ran on a copy"
        if image_of(owner) != before:
            raise ModelError(f"{what} of its {kind}, and what it changed there is lost. {REPLY}")
        warn(
            f"{what} of its {kind}, as that was when it was sent. {REPLY} "
            "If the object never changes, wrap it in pdes.constant()."
        )
        return returned


class SentBuiltin(SentMethod):
    """A `SentMethod` of a class that is written in C, such as a list's `append`."""

    __slots__ = ()


# The digest hashes the names of classes, and must see these as the methods that they stand for.
SentMethod.__name__, SentBuiltin.__name__ = "method", "builtin_function_or_method"

BOUND = (MethodType, BuiltinMethodType, MethodWrapperType, SentMethod, SentBuiltin)


def reachable(roots: Iterable[Any]) -> dict[int, Any]:
    """Return all that `roots` hold, by address. It does not enter constants or bound methods."""
    found, unvisited = {}, list(roots)
    while unvisited:
        value = unvisited.pop()
        if type(value) not in SCALARS and id(value) not in found and not is_declared(value):
            found[id(value)] = value
            try:
                unvisited += () if type(value) in BOUND else parts(value)
            except Unsavable:  # which is reported when the state is saved
                continue
    return found


def stand_ins_for(args: Any, lp: int, states: Mapping[int, Any], job: Any) -> dict[int, Any]:
    """Return a `SentMethod` for each method in `args` whose object stays behind, by address.

    `states` has the running LP, `lp`, and those that it has touched. An object that is itself
    among the arguments, or that only its method holds, is handed over, and needs none.
    """
    sent = reachable([args])
    methods = [x for x in sent.values() if type(x) in BOUND[:3] and id(x.__self__) not in sent]
    methods = [x for x in methods if Copier().copy(x.__self__) is not x.__self__]
    held = {id(state): state for state in states.values()}
    if any(id(method.__self__) not in held for method in methods):
        held = reachable(states.values())
        job.outside.explore(type(states[lp]))
    return {
        id(x): (SentMethod if type(x) is MethodType else SentBuiltin)(x.__self__, x.__name__)
        for x in methods
        if id(x.__self__) in held or job.outside.place_of(x.__self__)
    }


def check_handler(
    handler: Any, to: int, kind: str, lp: int, states: Mapping[int, Any], job: Any
) -> None:
    """Raise if a handler is bound to an object that is neither the sender nor the receiver.

    The receiver is LP `to`, whose class is named `kind`. The rest is as for `stand_ins_for`.
    """
    owner = getattr(handler, "__self__", None)
    if owner is None or owner is states[lp] or isinstance(owner, type | ModuleType):
        return
    guest = next((each for each, state in states.items() if state is owner), None)
    meant = job.original_ids.get(id(owner)) if guest is None else guest
    if meant == to:
        return
    if guest is not None and to != lp and any(first_argument(x) is owner for x in users_frames()):
        return  # the guest's own `self.handler`, by which it names a third LP's
    is_alike = meant is None and kind in (base.__name__ for base in type(owner).__mro__)
    if is_alike and not (to == lp and id(owner) in reachable([states[lp]])):
        return  # a copy of the receiver, such as one that came with a `SentMethod`
    whose = f"a {type(owner).__name__}" if meant is None else f"LP {meant}"
    advice = "Add a handler to the LP that calls it" if meant is None else f"Send it to LP {meant}"
    raise ModelError(
        f"The handler {handler.__name__} is a method of {whose}, but the event would run that of "
        f"LP {to} ({kind}). {advice}. If the receiver's is meant, write {kind}.{handler.__name__}."
    )
