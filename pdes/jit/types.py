"""The types of compiled values. Each is held in some 64-bit words, possibly none."""

import functools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, Flag
from typing import Any, Literal

import numpy as np

PYTHON = frozenset({"python"})
EXACT_LIMIT = 2**53  # a float holds every integer up to here
DTYPES = ("bool", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "float64")
MAX_TUPLE_LENGTH = 16

NumberKind = Literal["bool", "int", "float", "int_or_float"]


class Unsupported(Exception):
    """Says what cannot be compiled. The translator adds where."""


@dataclass(frozen=True)
class Scalar:
    """The type of a number.

    An `int_or_float` is now one and now the other, and takes two words: a float, and whether it is
    an int. `dtypes` are the NumPy types that the value may have in plain code, which set its range.
    `enums` are those that it may be a member of, where None stands for a plain number.
    """

    kind: NumberKind
    dtypes: frozenset[str] = PYTHON
    enums: frozenset[Any] = frozenset({None})


@dataclass(frozen=True)
class Array:
    """The type of an array, list or long tuple. Its words are an address and the lengths."""

    dtype: str
    ndim: int
    writable: bool
    container: type

    @property
    def element(self) -> Scalar:
        dtypes = frozenset({self.dtype}) if self.container is np.ndarray else PYTHON
        kind: Any = {"bool": "bool", "float64": "float"}.get(self.dtype, "int")
        return Scalar(kind, dtypes)


@dataclass(frozen=True)
class Composite:
    """A value made of others. Its words are those of its items, in order."""

    items: tuple["Type", ...]


@dataclass(frozen=True)
class TupleType(Composite):
    """A tuple whose length is known at compile time."""


@dataclass(frozen=True)
class FString(Composite):
    """An f-string. Only Python ever builds it, as `template.format(*items)`."""

    template: str


@dataclass(frozen=True)
class Row:
    """Another agent, a cell or the observer of a round model: its slot among those of its kind."""

    kind: Any


@dataclass(frozen=True, eq=False)
class Static:
    """An object that is known at compile time: a string, a function, a module, `self`, `ctx`."""

    value: Any

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Static) and self.identity() == other.identity()

    def __hash__(self) -> int:
        return hash(self.identity())

    def identity(self) -> Any:
        is_by_value = isinstance(self.value, str | Special) and not isinstance(self.value, Enum)
        return self.value if is_by_value else id(self.value)


@dataclass(frozen=True)
class Special:
    """One of the engine's objects or methods, or a method bound to the LP."""

    name: str
    subject: Any = None


Type = Scalar | Array | Composite | Row | Static

BOOL, INT, FLOAT = Scalar("bool"), Scalar("int"), Scalar("float")
NONE = Static(None)
SELF, CTX, RNG = Static(Special("self")), Static(Special("ctx")), Static(Special("ctx.rng"))
WORDS: dict[str, tuple[type, ...]] = {
    "bool": (bool,),
    "int": (int,),
    "float": (float,),
    "int_or_float": (float, bool),
}


@dataclass(frozen=True)
class Value:
    """A typed value during translation. `words` are names or literals in the generated code."""

    type: Type
    words: tuple[str, ...] = ()
    constant: Any = None

    @property
    def code(self) -> str:
        return self.words[0]

    def items(self) -> list["Value"]:
        assert isinstance(self.type, Composite)
        words = iter(self.words)
        return [Value(item, tuple(next(words) for _ in words_of(item))) for item in self.type.items]


def group(items: list[Value], template: str | None = None) -> Value:
    """Combine values into a tuple or, with a `template`, an f-string."""
    words = tuple(word for item in items for word in item.words)
    types = tuple(item.type for item in items)
    return Value(TupleType(types) if template is None else FString(types, template), words)


def words_of(of: Type) -> tuple[type, ...]:
    """Return the Python type of each word that holds a value of this type."""
    match of:
        case Scalar(kind):
            return WORDS[kind]
        case Array(ndim=ndim):
            return (int,) * (1 + ndim)
        case Row():
            return (int,)
        case Composite(items):
            return tuple(word for item in items for word in words_of(item))
    return ()


def leaves(of: Type) -> list[Type]:
    """List the types inside nested composites."""
    return (
        [leaf for item in of.items for leaf in leaves(item)] if isinstance(of, Composite) else [of]
    )


def is_number_enum(cls: type) -> bool:
    """Return whether a class is an enum whose members are numbers, as those of an `IntEnum` are."""
    return issubclass(cls, Enum) and issubclass(cls, int | float)


def enum_of(of: Type) -> Any:
    """Return the one enum that the values of a type belong to, or None."""
    return next(iter(of.enums)) if isinstance(of, Scalar) and len(of.enums) == 1 else None


def number_of(member: Any) -> int | float:
    return int(member) if isinstance(member, int) else float(member)


@functools.lru_cache(maxsize=64)
def members_by_number(enum: Any) -> dict[int | float, Any]:
    return {number_of(member): member for member in enum.__members__.values()}


def as_member(enum: Any, number: Any) -> Any:
    """Return the member of an enum that has this number, or the number itself if none has."""
    if issubclass(enum, Flag) and number >= 0:
        with suppress(ValueError):
            return enum(number)
    return members_by_number(enum).get(number, number)


def describe(of: Type) -> str:
    """Name a type for an error message."""
    match of:
        case Scalar() if enum := enum_of(of):
            return f"a member of {enum.__name__}"
        case Scalar(kind):
            return {"int": "an int", "int_or_float": "a number"}.get(kind, f"a {kind}")
        case Array(container=container):
            what = "an array" if container is np.ndarray else f"a {container.__name__}"
            return f"{what} of {of.dtype}"
        case FString():
            return "a string"
        case Composite(items):
            return f"a tuple of {len(items)}"
        case Row(kind):
            return f"a {kind.name}"
    if isinstance(of.value, Special):
        return f"`{of.value.name}`"
    if isinstance(of.value, type | Enum):
        return of.value.__name__ if isinstance(of.value, type) else repr(of.value)
    return "None" if of.value is None else f"a {type(of.value).__name__}"


def join(first: Type, second: Type, holder: str) -> Type:
    """Return the type that can hold both, or raise. `holder` names the variable in the error."""
    if first == second:
        return first
    match first, second:
        case Scalar(a, ours, x), Scalar(b, theirs, y) if a == b or "bool" not in (a, b):
            return Scalar(a if a == b else "int_or_float", ours | theirs, x | y)
        case TupleType(ours), TupleType(theirs) if len(ours) == len(theirs):
            return TupleType(tuple(join(*pair, holder) for pair in zip(ours, theirs, strict=True)))
        case FString(ours, a), FString(theirs, b) if a == b:
            return FString(tuple(join(*pair, holder) for pair in zip(ours, theirs, strict=True)), a)
    both = describe(first), describe(second)
    what = f"both {both[0]} and {both[1]}" if both[0] != both[1] else f"{both[0]} that varies"
    raise Unsupported(f"{holder} would hold {what}")


def type_of(value: Any) -> Scalar | TupleType | None:
    """Return the type of a number or of a short tuple of numbers, or None."""
    if type(value) in (bool, int, float):
        if type(value) is int and not -(2**63) <= value < 2**63:
            raise Unsupported(f"{value} does not fit in 64 bits")
        return {bool: BOOL, int: INT, float: FLOAT}[type(value)]
    if isinstance(value, np.generic) and value.dtype.name in DTYPES:
        return Array(value.dtype.name, 0, False, np.ndarray).element
    if type(value) is tuple and len(value) <= MAX_TUPLE_LENGTH:
        items = [type_of(item) for item in value]
        return None if None in items else TupleType(tuple(filter(None, items)))
    return None


def flatten(of: Type, value: Any) -> list[Any]:
    """Convert a Python value to words."""
    if isinstance(of, Composite):
        return [word for pair in zip(of.items, value, strict=True) for word in flatten(*pair)]
    if not isinstance(of, Scalar):  # a constant, which takes none
        return []
    if of.kind != "int_or_float":
        return [WORDS[of.kind][0](value)]
    if not isinstance(value, float) and abs(value) >= EXACT_LIMIT:
        raise Unsupported(f"{value} is too large for something that also holds floats")
    return [float(value), not isinstance(value, float)]


def rebuild(of: Type, words: Iterator[Any]) -> Any:
    """Convert words to a Python value: the inverse of `flatten`."""
    match of:
        case Scalar("int_or_float"):
            number = next(words)
            return int(number) if next(words) else number
        case Scalar():
            return as_member(enum, next(words)) if (enum := enum_of(of)) else next(words)
        case Composite(items):
            parts = tuple(rebuild(item, words) for item in items)
            return of.template.format(*parts) if isinstance(of, FString) else parts
        case Array(dtype, ndim):
            address, shape = next(words), tuple(next(words) for _ in range(ndim))
            return np.asarray(RawArray(address, shape, dtype))
    assert isinstance(of, Static)
    return of.value


class RawArray:
    """Lets NumPy see an array inside a compiled state."""

    def __init__(self, address: int, shape: tuple[int, ...], dtype: str) -> None:
        layout = {"shape": shape, "typestr": np.dtype(dtype).str, "data": (address, True)}
        self.__array_interface__ = {"version": 3, **layout}
