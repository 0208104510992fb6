"""The schema of a user's class in a world: its typed fields and its constants.

An attribute that holds a number or an array is a *field*, stored as a *column*: an array with a row
for each member. Any other attribute is a constant, which all members share. A field that starts as
a member of an `IntEnum` stores numbers, and is read as members. A tuple of numbers, None or a
member of any other enum is a field only if the class's methods assign it.
"""

import re
from collections.abc import Collection, Mapping
from enum import Enum, EnumType, IntEnum
from numbers import Integral, Real
from types import MappingProxyType
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError, ModelError, did_you_mean
from pdes.rounds.assignments import assigned_attributes
from pdes.state.constants import is_declared
from pdes.state.hashing import hash_value
from pdes.state.shapes import attributes, is_plain_object
from pdes.support.annotations import own_annotations
from pdes.support.number_types import DTYPES, is_number_enum, member_for, word_of

Column = NDArray[Any]
KindRole = Literal["agent", "cell", "observer"]

NUMBERS = (bool, int, float, np.int64, np.float64)
RESERVED = {"agent": ("id", "cell", "active"), "cell": ("id",), "observer": ()}
POSITION = "<position>"  # the engine's column, for the agents of a continuous space
POSITION_HINT = (
    " Its position is ctx.position. Set it by ctx.step or ctx.move, or by `at` in world.add."
)
ENUM_HINT = (
    " An enum that differs among agents, or that others write, must be an enum.IntEnum or IntFlag."
)
NO_INT = -(2**63)  # None in a column of integers
NO_FLOAT_BITS = 0x7FF8_0000_0000_07A2  # and in one of floats: a NaN that no arithmetic makes
NO_FLOAT = float(np.int64(NO_FLOAT_BITS).view(np.float64))


class Merge(IntEnum):
    """How a write to a cell or the observer combines with the value that the field holds."""

    ADD = 0
    WRITE = 1
    MAXIMISE = 2
    MINIMISE = 3


class Kind:
    """The fields and constants of one class of agents, of the cells, or of the observer.

    The first object given, the *prototype*, fixes them. A newborn starts with its values, the
    `defaults`. `numbers` names the fields that are not arrays, and `enums` has the enum of each
    that is read as one. An agent in a continuous space has a position of so many `dimensions`.
    Cells that `can_sleep` have a status, as agents do.
    """

    # The defaults are for pickles from before it had these.
    enums: Mapping[str, Any] = MappingProxyType({})
    dimensions = 0
    can_sleep = False
    tuples: Mapping[str, Any] = MappingProxyType({})  # the class of each field that is read as one
    optional: Collection[str] = ()  # the fields that may be None

    def __init__(self, prototype: Any, role: KindRole, dimensions: int = 0) -> None:
        if isinstance(prototype, type):
            raise ModelError(f"Give an instance of {prototype.__name__}, not the class itself.")
        if not is_plain_object(prototype):
            raise ModelError(f"A world's {role} is an object of a plain class, not {prototype!r}.")
        self.cls: Any = type(prototype)
        self.name: str = self.cls.__name__
        self.role, self.dimensions = role, dimensions
        self.defaults: dict[str, Column] = {}
        self.constants: dict[str, Any] = {}
        self.enums = {
            x: type(y) for x, y in attributes(prototype).items() if is_number_enum(type(y))
        }
        for name, value in attributes(prototype).items():
            if name in RESERVED[role] or (dimensions and name == "position"):
                raise ModelError(f"{self.name}.{name} is the engine's own: rename the attribute.")
            if is_constant(value):
                self.constants[name] = value
            else:
                self.defaults[name] = self.typed(name, value)
        self.tuples, self.optional, assigned = {}, [], assigned_attributes(self.cls)
        for name in filter(assigned.__contains__, attributes(prototype)):
            self.allow_for_assignment(name)
        self.numbers = [name for name, default in self.defaults.items() if not default.ndim]

    def allow_for_assignment(self, name: str) -> None:
        """Make a field of a constant that fits a column, and note if a field may be None."""
        hint = next(filter(None, (own_annotations(x).get(name) for x in self.cls.__mro__)), None)
        words, value = re.findall(r"\w+", str(hint or "")), self.constants.get(name, self)
        enum = next((x for x in get_args(hint) if isinstance(x, EnumType)), None)
        if isinstance(value, Enum) or (value is None and enum and not issubclass(enum, float)):
            self.enums = {**self.enums, name: enum if value is None else type(value)}
            self.defaults[name] = np.array(NO_INT if value is None else word_of(value))
        elif (
            value is None and (hint is None or {"int", "float"} & {*words}) and "tuple" not in words
        ):
            self.defaults[name] = np.array(NO_FLOAT if "float" in words else NO_INT)
        elif isinstance(value, tuple) and value and all(type(x) in NUMBERS for x in value):
            self.tuples = {**self.tuples, name: type(value)}
            self.defaults[name] = np.array(value, float if "float" in words else None)
        if name not in self.defaults:
            return
        self.constants.pop(name, None)
        default = self.defaults[name]
        has_room = not default.ndim and default.itemsize == 8
        if value is None or (has_room and self.role == "agent" and {"None", "Optional"} & {*words}):
            self.optional = [*self.optional, name]

    def is_plain_enum(self, name: str) -> bool:
        return name in self.enums and not is_number_enum(self.enums[name])

    def typed(self, name: str, value: Any) -> Column:
        """Return a field's default as an array of its type. An int annotated `float` is a float."""
        hints = [own_annotations(base).get(name) for base in self.cls.__mro__]
        hints += [field.type for field in attrs_fields(self.cls) if field.name == name]
        if type(value) is int and next(filter(None, hints), None) in (float, "float"):
            value = float(value)
        array = np.array(value if isinstance(value, Real | np.generic | np.ndarray) else None)
        if array.dtype.name not in DTYPES:
            what = (
                value.dtype if isinstance(value, np.generic | np.ndarray) else type(value).__name__
            )
            raise ModelError(
                f"{self.name}.{name} holds a {what}. A field is a bool, an int, a float or a NumPy "
                f"array of {', '.join(DTYPES)}. Wrap what never changes in pdes.constant()."
            )
        return array.astype(array.dtype.name)

    def field(self, name: str) -> Column:
        """Return a field's default, or raise `ModelError` if there is no such field."""
        if name in self.constants:
            hint = ENUM_HINT * isinstance(self.constants[name], Enum)
            raise ModelError(
                f"{self.name}.{name} is a constant, not a field that can change.{hint}"
            )
        if name not in self.defaults:
            hint = did_you_mean(name, self.defaults)
            if name in ("position", "pos") and self.dimensions:
                hint = POSITION_HINT
            elif name in ("cell", "pos") and self.role == "agent":
                hint = " Its cell is ctx.here, and ctx.move changes that."
            elif not hint and self.role == "cell":
                hint = " For the agents in a cell, use ctx.agents(Class, cell)."
            raise ModelError(f"{self.name} has no field {name!r}.{hint}")
        return self.defaults[name]

    def number_field(self, name: str) -> Column:
        """Like `field`, but also raise if the field is an array."""
        if self.field(name).ndim:
            raise ModelError(f"{self.name}.{name} is an array: only its owner can set its items.")
        return self.defaults[name]

    def require_assignable(self, name: str) -> None:
        """Raise unless a member can set this field of its own by `self.name = value`."""
        self.field(name)
        for field in attrs_fields(self.cls):
            if field.name == name and is_converted_when_set(self.cls, field):
                raise ModelError(
                    f"{self.name}.{name} has an attrs converter, which a world cannot run on an "
                    "assignment. Call it yourself, and give the field "
                    "on_setattr=attrs.setters.NO_OP."
                )

    def array_mismatch(self, name: str, what: str) -> ModelError:
        default = self.defaults[name]
        if name in self.tuples:
            return ModelError(
                f"{self.name}.{name} is a tuple of {len(default)} numbers, not {what}."
            )
        return ModelError(
            f"{self.name}.{name} is an array of {default.dtype} with the shape {default.shape}, "
            f"not {what}. Assign one like it, or set its items, as in self.{name}[:] = x."
        )

    def values(self, columns: Mapping[str, Column], slot: int) -> dict[str, Any]:
        """Return a row's attributes as a method reads them. Arrays are views of the columns."""
        values = {
            name: columns[name][slot] if default.ndim else columns[name].item(slot)
            for name, default in self.defaults.items()
        }
        for name in {*self.enums, *self.tuples, *self.optional}:
            values[name] = self.as_read(name, values[name])
        return values | self.constants

    def as_read(self, name: str, number: Any) -> Any:
        """Return a field's number, or its row of them, as a method reads it."""
        if name in self.tuples:
            return tuple.__new__(self.tuples[name], number.tolist())
        if name in self.optional and is_none(number):
            return None
        return member_for(self.enums[name], number) if name in self.enums else number

    def columns(self, prototype: Any, count: int, given: Mapping[str, Any]) -> dict[str, Column]:
        """Build `count` rows like `prototype`, but for `given` values, which may differ by row."""
        own = attributes(prototype)
        if own.keys() != self.defaults.keys() | self.constants.keys():
            raise ModelError(f"Every {self.name} must have the same attributes as the first.")
        for name, value in self.constants.items():
            if own[name] is not value and hash_value(own[name]) != hash_value(value):
                raise ModelError(
                    f"Every {self.name} must have the same {name}: only numbers and arrays differ."
                    + ENUM_HINT * isinstance(value, Enum)
                )
        for name in given:
            self.field(name)
        values = {**own, **given}
        return {name: self.column(name, values[name], count) for name in self.defaults}

    def column(self, name: str, values: Any, count: int) -> Column:
        """Check one value, or one for each row, and return a read-only column of `count` rows."""
        if name in self.optional or self.is_plain_enum(name):
            each = np.frompyfunc(lambda value: self.convert(name, value), 1, 1)
            with np.errstate(invalid="ignore"):
                values = np.array(each(np.array(values, object)), self.defaults[name].dtype)
        default, array = self.defaults[name], np.asarray(values)
        if array.dtype != default.dtype:
            with np.errstate(invalid="ignore"):
                fitted = array.astype(default.dtype) if array.dtype.kind in "biuf" else None
            if fitted is None or not np.array_equal(fitted, array, equal_nan=True):
                raise InputError(
                    f"{self.name}.{name} is {default.dtype}, and these values are not."
                )
            array = fitted
        elif array.flags.writeable and not is_declared(values):
            array = array.copy()  # the world must not change when the caller's array does
        if array.shape not in (default.shape, (count, *default.shape)):
            raise InputError(
                f"{self.name}.{name} needs the shape {default.shape} for one value, or "
                f"{(count, *default.shape)} for one each, not {array.shape}."
            )
        return np.broadcast_to(array, (count, *default.shape))

    def convert(self, name: str, value: Any) -> Any:
        """Return a number as its field would hold it. Raise rather than round or wrap it."""
        dtype = (self.field if name in self.tuples else self.number_field)(name).dtype
        if value is None and name in self.optional:
            return NO_FLOAT if dtype.kind == "f" else NO_INT
        if self.is_plain_enum(name):
            if type(value) is not self.enums[name]:
                raise self.enum_mismatch(name, repr(value))
            return word_of(value)
        kinds: Any = {"b": (bool, np.bool_), "f": (Real, np.bool_)}.get(
            dtype.kind, (Integral, np.bool_)
        )
        if not isinstance(value, kinds):
            raise ModelError(type_mismatch(f"{self.name}.{name}", dtype, repr(value)))
        if dtype.kind in "iu" and not np.iinfo(dtype).min <= int(value) <= np.iinfo(dtype).max:
            raise out_of_range(f"{self.name}.{name}", dtype, value)
        if name in self.optional and value == NO_INT and dtype.kind == "i":
            raise out_of_range(f"{self.name}.{name}", dtype, value)
        return dtype.type(value).item()

    def enum_mismatch(self, name: str, what: str) -> ModelError:
        return ModelError(
            f"{self.name}.{name} holds members of {self.enums[name].__name__}, not {what}."
        )

    def operand(self, name: str, value: Any, adding: bool) -> Any:
        """Check and return the value of a merged write.

        An amount to add is not checked for range: it may be negative where the field may not.
        """
        dtype = self.number_field(name).dtype
        if self.is_plain_enum(name) or name in self.optional:
            raise ModelError(
                f"Only its own methods can set {self.name}.{name}: send it a message, or keep "
                "it always a number or a member of an IntEnum."
            )
        if adding and dtype.kind == "b":
            raise ModelError(f"{self.name}.{name} holds bools, which cannot be added to.")
        if adding and dtype.kind in "iu" and isinstance(value, Integral):
            return int(value)
        return self.convert(name, value)


def is_none(number: Any) -> bool:
    """Return whether the number in an optional field stands for None."""
    if type(number) is float:
        return number != number and np.float64(number).view(np.int64) == NO_FLOAT_BITS
    return number == NO_INT


def is_constant(value: Any) -> bool:
    """Return whether an attribute with this value is a constant, and not a field."""
    if isinstance(value, tuple):
        return all(isinstance(item, Real) or is_constant(item) for item in value)
    if isinstance(value, Enum):
        return not is_number_enum(type(value))
    return value is None or isinstance(value, str | bytes | type) or is_declared(value)


def attrs_fields(cls: type) -> tuple[Any, ...]:
    return getattr(cls, "__attrs_attrs__", ())


def is_converted_when_set(cls: type, field: Any) -> bool:
    """Return whether attrs would pass a field's new value through more than a built-in type."""
    is_hooked = getattr(cls, "__attrs_own_setattr__", False)
    is_exempt = field.on_setattr is not None and not callable(field.on_setattr)  # by NO_OP
    return is_hooked and not is_exempt and field.converter not in (None, bool, int, float)


def type_mismatch(holder: str, dtype: np.dtype[Any], what: str) -> str:
    """Return the message for a value of the wrong type, which all engines share."""
    held = {"b": "bools", "f": "floats"}.get(dtype.kind, "integers")
    hint = ", unless it is annotated `float`" * (held == "integers" and "float" in what)
    return f"{holder} holds {held}, not {what}. A field keeps the type that it starts with{hint}"


def out_of_range(holder: str, dtype: np.dtype[Any], value: Any) -> OverflowError:
    return OverflowError(f"{holder} is {dtype}, and cannot hold {value}")
