"""Translates the members of enums that are numbers, such as an `IntEnum` or an `IntFlag`.

A member is its number in compiled code. Its `Scalar` type remembers the enum, for `is`, for
attributes, and for whatever goes back to Python.
"""

from dataclasses import replace
from enum import Flag
from types import FunctionType
from typing import Any

from pdes.jit.emitter import Emitter, literal
from pdes.jit.types import (
    BOOL,
    FLOAT,
    INT,
    PYTHON,
    Scalar,
    Unsupported,
    Value,
    describe,
    enum_of,
    group,
    members_by_number,
    number_of,
)

# Compiled code leaves these to Python, so an enum may define them.
HARMLESS = ("__new__", "__init__", "__repr__", "__str__", "__format__", "__hash__", "__reduce_ex__")


def member_type(enum: Any) -> Scalar:
    """Return the type of an enum's members, or raise if they do not compute as numbers do."""
    for base in enum.__mro__:
        for name, method in vars(base).items():
            is_users = isinstance(method, FunctionType) and method.__module__ != "enum"
            if is_users and name.startswith("__") and hasattr(int, name) and name not in HARMLESS:
                raise Unsupported(
                    f"an enum with its own {name}, as {enum.__name__}, is not supported"
                )
    return replace(INT if issubclass(enum, int) else FLOAT, enums=frozenset({enum}))


def member_literal(member: Any) -> Value:
    number = literal(number_of(member))
    assert number is not None
    return replace(number, type=member_type(type(member)))


def require_member(out: Emitter, enum: Any, value: Value) -> None:
    """Emit a check that a number is that of a member. A field may have been given any other."""
    numbers = members_by_number(enum)
    if value.constant not in numbers:
        others = " & ".join(f"({value.code} != {number!r})" for number in numbers)
        out.fail_if(
            f"{value.code} < 0" if issubclass(enum, Flag) else others or "True",
            lambda number: ValueError(f"{number!r} is not a valid {enum.__qualname__}"),
            value,
        )


def call_enum(out: Emitter, enum: Any, number: Value) -> Value:
    """Translate `State(2)`."""
    of = member_type(enum)
    if not is_standard(enum):
        raise Unsupported(f"calling {enum.__name__} is not supported: name the member")
    value = Value(of, (out.temp(out.as_int(number) if of.kind == "int" else out.as_float(number)),))
    require_member(out, enum, value)
    return value


def is_standard(enum: Any) -> bool:
    """Return whether each member's `value` is its number, and no other value finds a member."""
    members = members_by_number(enum).items()
    return enum._missing_.__module__ == "enum" and all(
        type(member.value) is type(number) and member.value == number for number, member in members
    )


def name_or_value(out: Emitter, member: Value, name: str) -> Value:
    """Translate `member.name` or `member.value`."""
    enum = enum_of(member.type)
    require_member(out, enum, member)
    if name == "name":
        return group([member], "{0.name}")
    if not is_standard(enum):
        raise Unsupported(f"`.value` of a {enum.__name__} is not supported: use int()")
    return replace(member, type=INT if issubclass(enum, int) else FLOAT)


def is_flag(value: Value) -> bool:
    enum = enum_of(value.type)
    return enum is not None and issubclass(enum, Flag)


def flags_in(value: Value) -> frozenset[Any]:
    """Return the flag enums that a number may be a member of."""
    enums = value.type.enums if isinstance(value.type, Scalar) else ()
    return frozenset(enum for enum in enums if enum and issubclass(enum, Flag))


def as_flags(out: Emitter, result: Value, a: Value, b: Value) -> Value:
    """Give the result of `&`, `|` or `^` on flags the enum that it has in Python."""
    if not flags_in(a) | flags_in(b):
        return result
    assert isinstance(result.type, Scalar)
    negative = "compiled code cannot combine flags into a negative number: wrap them in int()"
    out.fail_if(f"{result.code} < 0", lambda: ArithmeticError(negative))
    if result.type.dtypes == PYTHON and (is_flag(a) or (a.type == INT and is_flag(b))):
        return replace(result, type=(a if is_flag(a) else b).type)
    return replace(result, type=replace(result.type, enums=flags_in(a) | flags_in(b) | {None}))


def inverted(out: Emitter, flags: Value) -> Value:
    """Translate `~flags`, which Python keeps within the enum's bits."""
    if not is_flag(flags):
        raise Unsupported("`~` on what is now a flag and now an int is not supported")
    if flags.constant is not None:
        return member_literal(~enum_of(flags.type)(flags.constant))
    return replace(out.python(lambda ctx, x: int(~x), [flags], INT), type=flags.type)


def contains(out: Emitter, flags: Value, flag: Value) -> Value:
    """Translate `flag in flags`."""
    if flag.type != flags.type:
        raise Unsupported(f"{describe(flag.type)} cannot be in {describe(flags.type)}")
    return Value(BOOL, (out.temp(f"({flag.code} & {flags.code}) == {flag.code}"),))
