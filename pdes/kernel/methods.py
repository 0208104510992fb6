"""Keeps a bound method that is given to `ctx.send` from running, unnoticed, on another object.

As a handler it gives only its name, and runs on the receiver. As an argument it takes a copy of
its object along, as a lambda or a partial does of the objects that it holds.
"""

import copy
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from types import BuiltinMethodType, FunctionType, MethodType, MethodWrapperType, ModuleType
from typing import Any

from pdes.errors import ModelError, warn
from pdes.kernel.actions import ImagePickler, is_same_everywhere
from pdes.kernel.outside import SCALARS, first_argument, users_frames
from pdes.state.constants import is_declared
from pdes.state.copier import is_copied
from pdes.state.functions import (
    blank_copy,
    closure_of,
    contents_of,
    defaults_of,
    fill_function,
    is_global,
)
from pdes.state.hashing import hash_value
from pdes.state.shapes import StandIn, Unsavable, parts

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


class SentFunction(StandIn):
    """A lambda or a partial in an event's arguments, with `copies` of what the sender still has.

    A call raises if it changes one of them, and warns if one is a whole LP.
    """

    __slots__ = ("copies", "has_lp")

    def __init__(self, function: Any, copies: tuple[Any, ...], has_lp: bool) -> None:
        self.stands_for, self.copies, self.has_lp = function, copies, has_lp

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.stands_for, self.copies, self.has_lp)

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "stands_for"), name)

    def __repr__(self) -> str:
        return repr(self.stands_for)

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        images = [image_of(each) for each in self.copies]
        returned = self.stands_for(*args, **keywords)
        name = getattr(self.stands_for, "__qualname__", "A partial")
        what = f"{name} came as an event's argument, so it ran on a copy of the sender's"
        for each, image in zip(self.copies, images, strict=True):
            if image_of(each) != image:
                kind = type(each).__name__
                raise ModelError(f"{what} {kind}, and what it changed there is lost. {REPLY}")
        if self.has_lp:
            warn(f"{what} LP, as that was when it was sent. {REPLY}")
        return returned


def is_method(value: Any) -> bool:
    return type(value) in BOUND


def is_callback(value: Any) -> bool:
    """Tell whether a value can be called, and takes along what it holds."""
    is_local = type(value) is FunctionType and not is_global(value)
    return is_local or type(value) in (partial, SentFunction) or is_method(value)


def reachable(roots: Iterable[Any], is_end: Callable[[Any], bool] = is_method) -> dict[int, Any]:
    """Return all that `roots` hold, by address. It enters no constant, and nothing `is_end`."""
    found, unvisited = {}, list(roots)
    while unvisited:
        value = unvisited.pop()
        if type(value) in SCALARS or id(value) in found or is_declared(value):
            continue
        found[id(value)] = value
        if is_end(value):
            continue
        if type(value) is FunctionType and not is_global(value):
            unvisited += [*closure_of(value).values(), *defaults_of(value), *vars(value).values()]
        elif type(value) is partial:
            unvisited += [value.func, *value.args, *value.keywords.values()]
        else:
            with suppress(Unsavable):  # which is reported when the state is saved
                unvisited += parts(value)
    return found


class Sender:
    """Tells which objects stay with the running LP, `lp`, or with what lies outside the model.

    `states` has that LP and those that it has touched.
    """

    def __init__(self, lp: int, states: Mapping[int, Any], job: Any) -> None:
        self.lp, self.states, self.outside = lp, states, job.outside

    def is_lp(self, value: Any) -> bool:
        return any(value is state for state in self.states.values())

    def keeps(self, value: Any) -> bool:
        return self.is_lp(value) or id(value) in self.held or bool(self.outside.place_of(value))

    @cached_property
    def held(self) -> dict[int, Any]:
        """All that the LPs hold, by address. Reading it also has `outside` explored."""
        self.outside.explore(type(self.states[self.lp]))
        return reachable(self.states.values())


def stand_ins_for(args: Any, lp: int, states: Mapping[int, Any], job: Any) -> dict[int, Any]:
    """Return a stand-in for each callback in `args` whose objects stay behind, by address.

    An object that is itself among the arguments, or that only its callback holds, is handed over,
    and needs none. The other parameters are those of `Sender`.
    """
    sender, sent = Sender(lp, states, job), reachable([args], is_callback)

    def is_left_behind(value: Any) -> bool:
        return id(value) not in sent and is_copied(value) and sender.keeps(value)

    def is_kept_data(value: Any) -> bool:
        is_data = not is_callback(value) and type(value) is not tuple
        return is_data and is_left_behind(value)

    stand_ins: dict[int, Any] = {
        id(x): (SentMethod if type(x) is MethodType else SentBuiltin)(x.__self__, x.__name__)
        for x in reachable([args]).values()
        if type(x) in BOUND[:3] and is_left_behind(x.__self__)
    }
    for function in sent.values():
        if type(function) in (FunctionType, partial):
            held = reachable([function], lambda x: is_method(x) or is_kept_data(x)).values()
            if copies := tuple(filter(is_kept_data, held)):
                has_lp = any(map(sender.is_lp, copies))
                stand_ins[id(function)] = SentFunction(twin_of(function), copies, has_lp)
    return stand_ins


def twin_of(function: Any) -> Any:
    """Return a new function or partial that holds the same objects, for its stand-in to wrap."""
    if type(function) is partial:
        return copy.copy(function)
    twin = blank_copy(function)
    fill_function(twin, contents_of(function))
    return twin


def check_handler(
    handler: Any, to: int, kind: str, lp: int, states: Mapping[int, Any], job: Any
) -> None:
    """Raise if a handler is bound to an object that is neither the sender nor the receiver.

    The receiver is LP `to`, whose class is named `kind`. The rest is as for `Sender`.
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
