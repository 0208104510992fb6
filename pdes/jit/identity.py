"""Translates `type`, `isinstance`, `issubclass` and `is`.

A function is translated for each class, so all but a test between two members of an enum are
answered now, and a branch on one leaves only one side.
"""

from enum import Enum
from types import UnionType
from typing import Any

from pdes.jit import enums
from pdes.jit.emitter import Emitter
from pdes.jit.types import (
    BOOL,
    NONE,
    SELF,
    Row,
    Special,
    Static,
    TupleType,
    Unsupported,
    Value,
    describe,
    enum_of,
)


def static_bool(truth: bool) -> Value:
    return Value(BOOL, (str(truth),), truth)


def class_of(out: Emitter, value: Value, own_class: type) -> type:
    """Return the class that a value has in Python. `own_class` is that of `self`."""
    match value.type:
        case Static() if value.type == SELF:
            return own_class
        case Static(known) if not isinstance(known, Special):
            return type(known)
        case Row(kind):
            return kind.cls
    if not (enum := enum_of(value.type)):
        raise Unsupported(f"asking for the type of {describe(value.type)} is not supported")
    enums.require_member(out, enum, value)
    return enum


def classes_in(value: Value) -> Any:
    """Return the class, union or tuple of them that a value stands for."""
    match value.type:
        case Static(type() | UnionType() as known):
            return known
        case TupleType():
            return tuple(map(classes_in, value.items()))
    raise Unsupported(f"a class is needed here, not {describe(value.type)}")


def call_type_test(out: Emitter, function: Any, args: list[Value], own_class: type) -> Value | None:
    """Translate a call of `type`, `isinstance` or `issubclass`. Return None for any other."""
    if function is type and len(args) == 1:
        return Value(Static(class_of(out, args[0], own_class)))
    if not ((function is isinstance or function is issubclass) and len(args) == 2):
        return None
    cls = class_of(out, args[0], own_class) if function is isinstance else classes_in(args[0])
    try:
        return static_bool(issubclass(cls, classes_in(args[1])))
    except TypeError as error:
        raise Unsupported(f"this call of {function.__name__} is not supported ({error})") from None


def union(left: Value, right: Value) -> Value | None:
    """Translate `Wolf | Sheep`, or return None if these are not classes."""
    match left.type, right.type:
        case Static(type() | UnionType() as a), Static(type() | UnionType() as b):
            return Value(Static(a | b))
    return None


def known_equal(left: Value, right: Value) -> Value | None:
    """Translate `==` between strings, classes or constant members, or return None for others."""
    match left.type, right.type:
        case Static(str() | type() | Enum() as a), Static(str() | type() | Enum() | None as b):
            return static_bool(bool(a == b))
    return None


def identical(out: Emitter, left: Value, right: Value) -> Value:
    """Translate `left is right`."""
    if NONE in (left.type, right.type):
        return static_bool(left.type == right.type)
    match left.type, right.type:
        case Static(type() | Enum() as a), Static(type() | Enum() as b):
            return static_bool(a is b)
        case (Row(), _) | (_, Row()):
            raise Unsupported("`is` does not work on agents or cells: compare their ids")
    if enum_of(left.type) and left.type == right.type:
        return Value(BOOL, (out.temp(f"{left.code} == {right.code}"),))
    raise Unsupported(
        "`is` works only with None, between classes, and between members of one enum, not "
        f"between {describe(left.type)} and {describe(right.type)}: use =="
    )
