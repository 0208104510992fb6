"""Keeps the parts of an expression on short vectors of floats in registers.

In `a += b * c + d`, no program can see `b * c` or the sum, so neither needs an array.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pdes.jit import ir
from pdes.jit.ir import Operand
from pdes.jit.types.arrays import SHORT_VECTOR, Array, element, new_array, set_element, shape_of
from pdes.jit.types.numbers import Number
from pdes.jit.values import OPERATORS, Type, Value

if TYPE_CHECKING:
    from pdes.jit.builder import Builder

SYMBOLS = ("+", "-", "*", "/")


@dataclass(frozen=True)
class Lanes(Type):
    """A vector with a word for each element. It is only ever the operand of another operator."""

    width: int
    cls = np.ndarray

    @property
    def words(self) -> tuple[str, ...]:  # type: ignore[override]
        return (ir.FLOAT,) * self.width

    def sample(self) -> Any:
        return np.ones(self.width)


def as_array(out: "Builder", value: Value) -> Value:
    """Return `Lanes` as a new array, and any other value as it is."""
    if type(value.type) is not Lanes:
        return value
    made = new_array(out, "float64", [value.type.width])
    for index, word in enumerate(value.words):
        set_element(out, made, index, word)
    return made


def is_vector(value: Value) -> bool:
    return type(value.type) is Array and (value.type.dtype, value.type.ndim) == ("float64", 1)


def common_length(*values: Value) -> int:
    """Return the length of some short vectors, beside any numbers, or 0 if they are not such."""
    lengths = set()
    for value in values:
        if type(value.type) is Lanes:
            lengths.add(value.type.width)
        elif is_vector(value) and ir.is_known(length := shape_of(value)[0]):
            lengths.add(length)
        elif type(value.type) is not Number:
            return 0
    return min(lengths) if len(lengths) == 1 and min(lengths) <= SHORT_VECTOR else 0


def computed(out: "Builder", symbol: str, a: Value, b: Value, length: int) -> list[Operand]:
    def words_of(value: Value) -> Any:
        if type(value.type) is Number:
            return [out.to_float(value)] * length
        if type(value.type) is Lanes:
            return value.words
        return [element(out, value, index).word for index in range(length)]

    return list(map(OPERATORS[symbol], words_of(a), words_of(b)))


def binary(out: "Builder", symbol: str, a: Value, b: Value) -> Value:
    """Do as `Builder.binary` does, but take and perhaps give `Lanes`."""
    if symbol in SYMBOLS and (length := common_length(a, b)):
        return Value(Lanes(length), *computed(out, symbol, a, b, length))
    return out.binary(symbol, as_array(out, a), as_array(out, b))


def in_place(out: "Builder", symbol: str, a: Value, b: Value) -> Value:
    """Do as `Builder.in_place` does, but take `Lanes`."""

    def directly() -> Value:
        for index, word in enumerate(computed(out, symbol, a, b, length)):
            set_element(out, a, index, word)
        return a

    is_target = symbol in SYMBOLS and is_vector(a) and a.type.writable
    length = (common_length(b) or common_length(a, b)) if is_target else 0
    # In a loop, only LLVM knows the length of the target.
    fits = length > 0 and shape_of(a)[0] == length
    return out.choose(fits, directly, lambda: out.in_place(symbol, a, as_array(out, b)))
