"""Finds the methods, properties and operators of a user's class, as Python does."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import TYPE_CHECKING, Any

from pdes.jit.ir import negate
from pdes.jit.types.numbers import BOOL
from pdes.jit.values import MIRRORED, OPERATORS, Unsupported, Value, bound

if TYPE_CHECKING:
    from pdes.jit.builder import Builder

MISSING = object()
STEMS = {symbol: function.__name__.rstrip("_") for symbol, function in OPERATORS.items()}


def look_up(name: str, classes: Sequence[type]) -> Any:
    """Return `name` from the first of `classes` to define it, unbound, or `MISSING`."""
    return next((vars(cls)[name] for cls in classes if name in vars(cls)), MISSING)


def own_method(cls: Any, name: str) -> FunctionType | None:
    """Return a method that a class has in Python's source, and not from the standard library."""
    method = look_up(name, cls.__mro__)
    is_own = isinstance(method, FunctionType) and method.__module__ not in ("enum", "collections")
    return method if is_own else None


def is_generated(function: Any) -> bool:
    """Return whether `dataclass` wrote a method, which then has no source."""
    return isinstance(function, FunctionType) and "__create_fn__" in function.__code__.co_qualname


def unwrapped(function: Any) -> Any:
    """Return the function behind `functools.cache`. Compiled code computes its value each time."""
    return function.__wrapped__ if hasattr(function, "cache_parameters") else function


def class_attribute(out: "Builder", owner: Value, name: str, classes: Sequence[type]) -> Value:
    """Translate the read of an attribute that `owner` has, if at all, from one of `classes`."""
    cls = owner.type.cls
    member = unwrapped(look_up(name, classes))
    if name == "__class__":
        return out.constant(cls)
    if isinstance(member, property):
        return out.call_function(member.fget, [owner], {})
    if isinstance(member, FunctionType) or member is object.__init__:
        return bound(owner, member)
    if isinstance(member, staticmethod | classmethod):
        return out.constant(member.__get__(None, cls))
    if isinstance(member, functools.cached_property):
        raise Unsupported(f"{cls.__name__}.{name} is a cached_property: make it a property")
    if member is MISSING and not hasattr(cls, "__getattr__"):
        out.mistake(AttributeError, f"{cls.__name__!r} object has no attribute {name!r}")
    if member is MISSING or hasattr(type(member), "__get__"):
        raise Unsupported(f"{cls.__name__}.{name} is not a plain attribute, method or property")
    return out.constant(member)


def operator_method(out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
    """Translate an operator by the operands' own methods, or return None if they have none."""
    stem = STEMS[symbol]
    reflected = STEMS[MIRRORED[symbol]] if symbol in MIRRORED else f"r{stem}"
    attempts = [attempt(out, stem, a, b)]
    if a.type.cls is not b.type.cls or symbol in MIRRORED:
        is_first = a.type.cls is not b.type.cls and issubclass(b.type.cls, a.type.cls)
        if is_first and symbol not in MIRRORED:  # only a method that the subclass overrides
            name = f"__{reflected}__"
            is_first = own_method(b.type.cls, name) is not own_method(a.type.cls, name)
        attempts.insert(0 if is_first else 1, attempt(out, reflected, b, a))
    found = list(filter(None, attempts))
    return first_implemented(out, found, symbol, a, b) if found else None


def attempt(out: "Builder", stem: str, a: Value, b: Value) -> Callable[[], Value] | None:
    """Return what translates `a.__stem__(b)`, or None if `a` has no such method of its own."""
    if method := own_method(a.type.cls, f"__{stem}__"):
        if is_generated(method):
            return lambda: compare_fields(out, stem, a, b, method)
        return lambda: out.call_function(method, [a, b], {})
    if stem == "ne" and (equals := attempt(out, "eq", a, b)):
        return lambda: out.dispatch(
            equals(), lambda x: x if is_declined(x) else Value(BOOL, negate(out.truth(x)))
        )
    return None


def is_declined(value: Value) -> bool:
    return value.type.cls is type(NotImplemented)


def first_implemented(
    out: "Builder", attempts: list[Callable[[], Value]], symbol: str, a: Value, b: Value
) -> Value:
    if attempts:
        rest = functools.partial(first_implemented, out, attempts[1:], symbol, a, b)
        return out.dispatch(attempts[0](), lambda result: rest() if is_declined(result) else result)
    if symbol not in ("==", "!="):
        out.mistake(TypeError, f"{symbol!r} is not possible between {a.type} and {b.type}")
    same = out.identical(a, b)
    return Value(BOOL, same if symbol == "==" else negate(same))


def compared_fields(cls: Any, method: Any) -> list[str]:
    """Return the fields that a method which `dataclass` wrote compares or hashes."""
    maker = next(base for base in cls.__mro__ if method in vars(base).values())
    return [field.name for field in dataclasses.fields(maker) if field.compare]


def compare_fields(out: "Builder", stem: str, a: Value, b: Value, method: Any) -> Value:
    """Translate a comparison that `dataclass` wrote. It is a function, as fields may recur."""
    if a.type.cls is not b.type.cls:
        return out.constant(NotImplemented)
    symbol = next(symbol for symbol, name in STEMS.items() if name == stem)
    names = out.constant(tuple(compared_fields(a.type.cls, method)))
    return out.library("objects.compare_fields", a, b, names, out.constant(OPERATORS[symbol]))
