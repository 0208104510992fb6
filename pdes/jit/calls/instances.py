"""Translates the making of the user's objects, `super`, and attributes named by a string."""

import copy
import dataclasses
from collections.abc import Callable
from enum import Enum
from functools import partial
from inspect import Parameter
from typing import Any

from pdes.jit.builder import Builder
from pdes.jit.calls.builtins import agreed, classes_in, name_in
from pdes.jit.survey import is_named_tuple
from pdes.jit.types.arrays import Array
from pdes.jit.types.containers import Container
from pdes.jit.types.initialisers import initialised_fields, is_plain
from pdes.jit.types.known import Known, in_memory
from pdes.jit.types.members import MISSING, look_up, own_method
from pdes.jit.types.numbers import BOOL, Number
from pdes.jit.types.objects import Instance, Super
from pdes.jit.types.tuples import pack
from pdes.jit.values import NONE, UNSET, Keywords, Unsupported, Value
from pdes.state.shapes import is_plain_object
from pdes.support.annotations import signature

UNCHANGING = (int, float, str, tuple, frozenset, Enum, type(None))
COPY_HOOKS = ("__new__", "__reduce__", "__reduce_ex__", "__getstate__", "__setstate__")


def bind(out: Builder, function: Any, args: list[Any], keywords: Keywords) -> dict[str, Any]:
    """Return the arguments of a function that has no source, by name. A default is left out."""
    try:
        return dict(signature(function).bind(*args, **keywords).arguments)
    except TypeError as error:
        out.mistake(TypeError, f"{function.__qualname__}(): {error}")


def construct(out: Builder, cls: Any, args: list[Value], keywords: Keywords) -> Value | None:
    """Translate a call of the user's class, or return None if it is no plain class."""
    if issubclass(cls, tuple) and is_named_tuple(cls):
        if cls.__new__.__code__.co_filename != "<string>":
            return None
        given = bind(out, cls.__new__, [cls, *args], keywords)
        return pack(
            [given.get(x) or out.constant(cls._field_defaults[x]) for x in cls._fields], cls
        )
    is_ordinary = cls.__new__ is object.__new__ and type(cls).__call__ is type.__call__
    if (
        not is_ordinary
        or getattr(cls, "__abstractmethods__", None)
        or not is_plain_object(object.__new__(cls))
    ):
        return None
    made = out.unit.survey.instance_type(cls).new(out)
    out.call_function(cls.__init__, [made, *args], keywords)
    return made


def initialise(
    out: Builder, function: Any, made: Value, /, *args: Value, **keywords: Value
) -> None:
    """Translate a call of an `__init__` that `dataclass` wrote."""
    of, given = made.type, bind(out, function, [made, *args], keywords)
    maker = next(base for base in of.cls.__mro__ if vars(base).get("__init__") is function)
    is_own = of.cls.__setattr__ is object.__setattr__ or of.is_frozen_dataclass()
    for field in initialised_fields(maker):
        if field.name not in given and field.default_factory is not dataclasses.MISSING:
            place, out.place = out.place, (out.place, field.name)  # each makes its own type
            given[field.name] = out.call_function(field.default_factory, [], {})
            out.place = place
        value = given.get(field.name) or out.constant(field.default)
        if is_own and is_plain(of.cls, field.name) and function is of.cls.__init__:
            of.write(out, made, field.name, value)  # this is no change, so the object may be frozen
        elif is_own:
            of.set_plainly(out, made, field.name, value)
        else:
            out.set_attribute(made, field.name, value)
    if hasattr(maker, "__post_init__"):
        names = {field.name for field in dataclasses.fields(maker)}
        parameters: list[Parameter] = list(signature(function).parameters.values())[1:]
        extra = [
            given.get(x.name) or out.constant(x.default) for x in parameters if x.name not in names
        ]
        out.call(out.get_attribute(made, "__post_init__"), extra)


def call_replace(out: Builder, original: Value, /, **changes: Value) -> Value:
    def replace(member: Value) -> Value:
        if not dataclasses.is_dataclass(member.type.cls):
            out.mistake(TypeError, "replace() should be called on dataclass instances")
        names = [
            x.name for x in dataclasses.fields(member.type.cls) if x.init and x.name not in changes
        ]
        kept = {name: out.get_attribute(member, name) for name in names}
        return out.call_function(member.type.cls, [], kept | changes)

    return out.dispatch(original, replace)


def call_copy(out: Builder, original: Value, /) -> Value:
    def duplicate(member: Value) -> Value:
        member = in_memory(out, member)
        of = member.type
        if own := own_method(of.cls, "__copy__"):
            return out.call_function(own, [member], {})
        if issubclass(of.cls, UNCHANGING):
            return member
        if isinstance(of, Container | Array):
            return out.call(out.get_attribute(member, "copy"), [])
        if type(of) is not Instance or of.tag or any(own_method(of.cls, x) for x in COPY_HOOKS):
            raise Unsupported(f"copying {of} is not supported: build a new one from its parts")
        return of.copy(out, member)

    return out.dispatch(original, duplicate)


def call_super(out: Builder, cls: Value, owner: Value, /) -> Value:
    def find(member: Value) -> Value:
        classes, base = member.type.cls.__mro__, classes_in(cls)
        if base not in classes:
            raise Unsupported(
                "super() is supported only on an instance of its class. Where `slots=True` has "
                "replaced the class it fails as in Python: write super(Class, self)"
            )
        return Value(Super(member.type, classes[classes.index(base) + 1 :]), *member.words)

    return out.dispatch(owner, find)


def has_attribute(out: Builder, name: str, owner: Value) -> Value:
    owner = getattr(owner.type, "behind_proxy", lambda value: value)(owner)
    of, member = owner.type, look_up(name, owner.type.cls.__mro__)
    if isinstance(of, Known):
        return Value(BOOL, hasattr(of.value, name))
    if type(of) is Number:
        return Value(BOOL, agreed({hasattr(cls, name) for cls in of.classes()}))
    if isinstance(member, property) or hasattr(of.cls, "__getattr__"):
        raise Unsupported(f"asking whether {of} has `{name}` is not supported: use isinstance")
    if hasattr(of, "has_attribute"):
        return Value(BOOL, of.has_attribute(name))
    if type(of) is not Instance or (member is not MISSING and not hasattr(member, "__set__")):
        return Value(BOOL, member is not MISSING)
    return out.dispatch(of.read(out, owner, name), lambda x: Value(BOOL, x.type is not UNSET))


def call_getattr(out: Builder, owner: Value, name: Value, default: Any = None, /) -> Value:
    def get(member: Value) -> Value:
        read: Callable[[], Value] = partial(out.get_attribute, member, name_in(name))
        if default is None:
            return read()
        return out.choose(has_attribute(out, name_in(name), member).word, read, lambda: default)

    return out.dispatch(owner, get)


def set_plainly(out: Builder, owner: Value, name: Value, new: Value, /) -> None:
    if not hasattr(owner.type, "set_plainly"):
        raise Unsupported(f"object.__setattr__ on {owner.type} is not supported: assign to it")
    owner.type.set_plainly(out, owner, name_in(name), new)


CALLS: dict[Any, Any] = {
    super: call_super,
    getattr: call_getattr,
    hasattr: lambda out, owner, name, /: out.dispatch(
        owner, partial(has_attribute, out, name_in(name))
    ),
    setattr: lambda out, owner, name, new, /: out.set_attribute(owner, name_in(name), new),
    object.__init__: lambda out, made, /: NONE,
    object.__setattr__: set_plainly,
    copy.copy: call_copy,
    dataclasses.replace: call_replace,
}
