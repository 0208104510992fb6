"""Objects from outside the states, which are known when compiling: modules, classes and data."""

import functools
import inspect
from collections.abc import Hashable
from enum import EnumType
from types import FunctionType, UnionType
from typing import TYPE_CHECKING, Any

import numpy as np

from pdes.heap import block, converters
from pdes.jit.ir import Operand
from pdes.jit.types.members import class_attribute, look_up
from pdes.jit.types.numbers import known_of
from pdes.jit.types.text import Literal
from pdes.jit.types.tuples import position
from pdes.jit.values import OPERATORS, Consume, Convert, Keywords, Type, Unsupported, Value
from pdes.state.shapes import attributes, is_plain_object

if TYPE_CHECKING:
    from pdes.jit.builder import Builder
    from pdes.jit.survey import Survey


def is_code(value: Any) -> bool:
    """Return whether an object is a module, a class or a function, and not data."""
    if callable(value):
        return isinstance(value, type) or not is_plain_object(value)
    return inspect.ismodule(value) or isinstance(value, UnionType) or value is NotImplemented


class Known(Type):
    """One module, class or function. It takes no words."""

    def __init__(self, value: Any) -> None:
        self.value, self.cls = value, type(value)
        # A bound method is a new object at each look.
        self.key = (value.__func__, id(value.__self__)) if inspect.ismethod(value) else id(value)

    @property
    def family(self) -> Hashable:
        return Known, self.key

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Known) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __str__(self) -> str:
        name = getattr(self.value, "__qualname__", getattr(self.value, "__name__", None))
        return super().__str__() if name is None else f"`{name}`"

    def converter(self, convert: Convert) -> Any:
        return converters.Known(self.value)

    def sample(self) -> Any:
        return self.value

    def truth(self, out: "Builder", value: Value) -> Operand:
        return True

    def hash(self, out: "Builder", value: Value) -> Operand:
        return 0

    def identical(self, out: "Builder", a: Value, b: Value) -> Operand:
        return a.type == b.type

    def get_attribute(self, out: "Builder", value: Value, name: str) -> Value:
        if not hasattr(self.value, name):
            raise Unsupported(f"{self} has no attribute `{name}`")
        return out.constant(getattr(self.value, name))

    def set_attribute(self, out: "Builder", value: Value, name: str, new: Value) -> None:
        raise Unsupported(f"`.{name}` of {self} is outside every state: keep it in an LP or agent")

    def length(self, out: "Builder", value: Value) -> Operand:
        return len(self.value) if isinstance(self.value, EnumType) else super().length(out, value)

    def get_item(self, out: "Builder", value: Value, index: Value) -> Value:
        if isinstance(self.value, EnumType):
            return out.library("objects.member_named", value, index)
        return (
            value
            if hasattr(self.value, "__class_getitem__")
            else super().get_item(out, value, index)
        )

    def iterate(self, out: "Builder", value: Value, consume: Consume) -> None:
        if not isinstance(self.value, EnumType):
            super().iterate(out, value, consume)
        out.iterate(out.constant(tuple(self.value)), consume)

    def call(self, out: "Builder", value: Value, args: list[Value], keywords: Keywords) -> Value:
        return out.call_function(self.value, args, keywords)

    def binary(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        sides = [getattr(x.type, "value", None) for x in (a, b)]
        if symbol == "|" and all(isinstance(x, type | UnionType | None) for x in sides):
            return out.constant(sides[0] | sides[1])  # type: ignore[operator]
        return None


class Data(Known):
    """A constant container or object. It is put in memory only where code needs it there."""

    def __init__(self, value: Any, survey: "Survey") -> None:
        super().__init__(value)
        self.survey = survey

    def __str__(self) -> str:
        return Type.__str__(self)

    def stored(self) -> Type:
        return self.survey.type_of_constant(self.value)

    def materialise(self, out: "Builder", value: Value) -> Value:
        return out.unit.load_constant(out, self.value, self.stored())

    def is_sequence(self) -> bool:
        return self.cls in (list, tuple)

    def truth(self, out: "Builder", value: Value) -> Operand:
        return bool(self.value)

    def length(self, out: "Builder", value: Value) -> Operand:
        return len(self.value) if hasattr(self.cls, "__len__") else Type.length(self, out, value)

    def hash(self, out: "Builder", value: Value) -> Operand:
        return out.hash(self.materialise(out, value))

    def identical(self, out: "Builder", a: Value, b: Value) -> Operand:
        if type(a.type) is type(b.type) is Data:
            return a.type == b.type
        return out.identical(in_memory(out, a), in_memory(out, b))

    def get_attribute(self, out: "Builder", value: Value, name: str) -> Value:
        if self.survey.is_built_in(self.value):
            return out.get_attribute(self.materialise(out, value), name)
        member = look_up(name, self.cls.__mro__)
        is_computed = isinstance(member, property | FunctionType) and name not in attributes(
            self.value
        )
        if is_computed or not hasattr(self.value, name):
            return class_attribute(out, value, name, self.cls.__mro__)
        return out.constant(getattr(self.value, name))

    def get_item(self, out: "Builder", value: Value, index: Value) -> Value:
        key = index.type.value if type(index.type) is Literal else known_of(index, self)
        if key is not self and self.cls in (list, tuple, dict):
            try:
                return out.constant(self.value[key])
            except (LookupError, TypeError):
                pass  # it raises if it is ever reached
        if not self.is_sequence() or index.type.cls is slice or not self.value:
            return out.get_item(self.materialise(out, value), index)
        # Its length is known, and its items never change, so a loop need not load them again.
        found = out.to_int(index)
        if out.is_checked:
            found = position(out, found, len(self.value), self.cls.__name__)
        items, of = self.survey.table_of(self.value)
        item = of.item.get()
        start = out.unit.load_constant(out, items, of).word + block.HEADER
        return out.load_value(item, start + found * (8 * len(item.words)), is_fixed=True)

    def set_item(self, out: "Builder", value: Value, index: Value, new: Value) -> None:
        out.set_item(self.materialise(out, value), index, new)

    def delete_item(self, out: "Builder", value: Value, index: Value) -> None:
        out.delete_item(self.materialise(out, value), index)

    def iterate(self, out: "Builder", value: Value, consume: Consume) -> None:
        if self.is_sequence():
            out.iterate(out.library("iterables.by_index", value), consume)
        else:
            out.iterate(self.materialise(out, value), consume)

    def contains(self, out: "Builder", value: Value, item: Value) -> Operand:
        return out.contains(self.materialise(out, value), item)

    def call(self, out: "Builder", value: Value, args: list[Value], keywords: Keywords) -> Value:
        return out.call(class_attribute(out, value, "__call__", self.cls.__mro__), args, keywords)

    def unary(self, out: "Builder", symbol: str, value: Value) -> Value:
        return out.unary(symbol, self.materialise(out, value))

    def binary(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        if isinstance(self.value, np.dtype) and symbol in ("==", "!="):
            if not all(isinstance(x.type, Known | Literal) for x in (a, b)):
                raise Unsupported("a dtype is compared only with a constant, such as np.int64")
            return out.constant(OPERATORS[symbol](a.type.value, b.type.value))
        return out.binary(symbol, *map(functools.partial(in_memory, out), (a, b)))

    def in_place(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        return out.in_place(symbol, self.materialise(out, a), b)


def in_memory(out: "Builder", value: Value) -> Value:
    """Return a value as it is, unless it is `Data`."""
    return value.type.materialise(out, value) if type(value.type) is Data else value
