"""NumPy's arrays: their items, parts and assignment. `pdes.jit.calls.vectors` has the arithmetic.

Every array is contiguous, so a part of one is a view only if it is some whole rows.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pdes.heap import block, containers
from pdes.jit import ir
from pdes.jit.ir import Operand
from pdes.jit.types.numbers import (
    Number,
    integer,
    known_of,
    number_type,
    rounded,
    too_large,
)
from pdes.jit.types.tuples import Tuple, pack, position, unpack
from pdes.jit.values import (
    NONE,
    Consume,
    Convert,
    Keywords,
    Type,
    Union,
    Unsupported,
    Value,
    bound,
)
from pdes.support.number_types import DTYPES

if TYPE_CHECKING:
    from pdes.jit.builder import Builder

BYTES = block.shape_of(1, 0, 0, False, False)
SHORT_VECTOR = 4
ELEMENTS = containers.Elements(BYTES)
METHODS = """all any argmax argmin argsort astype clip copy cumsum dot fill flatten item max mean
min prod round std sum tolist var""".split()


def check_dtype(dtype: Any) -> str:
    """Return a dtype's name, or refuse it."""
    if dtype.name not in DTYPES or not dtype.isnative:
        raise Unsupported(f"NumPy's {dtype}, and compiled code has only {', '.join(DTYPES)}")
    return str(dtype.name)


@dataclass(frozen=True)
class Array(Type):
    """Its words are a block, an offset from that to the first element, and the lengths.

    An array in a world's column has no block, and its offset is an address.
    """

    dtype: str
    ndim: int
    writable: bool = True
    cls = np.ndarray

    @property
    def words(self) -> tuple[str, ...]:  # type: ignore[override]
        return (ir.REF,) + (ir.INT,) * (1 + self.ndim)

    @property
    def itemsize(self) -> int:
        return np.dtype(self.dtype).itemsize

    def __str__(self) -> str:
        return f"an array of {self.dtype}"

    def is_mutable(self) -> bool:
        return self.writable

    def converter(self, convert: Convert) -> Any:
        return containers.Array(self.dtype, self.ndim, self.writable, ELEMENTS)

    def sample(self) -> Any:
        return np.ones((1,) * self.ndim, self.dtype)

    def truth(self, out: "Builder", value: Value) -> Operand:
        message = "The truth value of an array with more than one element is ambiguous"
        out.fail_if(size_of(value) != 1, lambda: ValueError(message))
        return out.truth(element(out, value, 0))

    def length(self, out: "Builder", value: Value) -> Operand:
        return shape_of(value)[0]

    def get_attribute(self, out: "Builder", value: Value, name: str) -> Value:
        match name:
            case "shape":
                return pack([*map(integer, shape_of(value))])
            case "size" | "ndim":
                return integer(size_of(value) if name == "size" else self.ndim)
            case "dtype":
                return out.constant(np.dtype(self.dtype))
        return bound(value, name) if name in METHODS else super().get_attribute(out, value, name)

    def call_method(
        self, out: "Builder", value: Value, name: str, args: list[Value], keywords: Keywords
    ) -> Value:
        return out.call_function(getattr(np.ndarray, name), [value, *args], keywords)

    def get_item(self, out: "Builder", value: Value, index: Value) -> Value:
        if type(index.type) is Union:
            return out.dispatch(index, lambda x: self.get_item(out, value, not_none(out, x)))
        if is_selection(index):
            return out.library("arrays.select", value, rows_in(out, value, index))
        part = locate(out, value, index)
        return part if part.type.ndim else element(out, part, 0)

    def set_item(self, out: "Builder", value: Value, index: Value, new: Value) -> None:
        if type(index.type) is Union:
            out.dispatch(
                index, lambda member: self.set_item(out, value, not_none(out, member), new)
            )
        elif is_selection(index):
            out.library("arrays.assign_rows", value, rows_in(out, value, index), new)
        else:
            out.dispatch(new, lambda member: assign(out, locate(out, value, index), member))

    def iterate(self, out: "Builder", value: Value, consume: Consume) -> None:
        out.iterate(out.library("iterables.by_index", value), consume)

    def contains(self, out: "Builder", value: Value, item: Value) -> Operand:
        return out.call_function(np.any, [out.binary("==", value, item)], {}).word

    def unary(self, out: "Builder", symbol: str, value: Value) -> Value:
        of = {"-": np.negative, "+": np.positive, "~": np.invert, "abs": np.absolute}[symbol]
        return out.call_function(of, [value], {})

    def binary(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        return out.unit.array_operator(out, symbol, a, b)

    def in_place(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        def store(result: Value) -> None:
            if not np.can_cast(result.type.dtype, self.dtype, "same_kind"):
                out.mistake(TypeError, f"Cannot cast {result.type.dtype} to {self.dtype} in place")
            assign(out, a, result)

        out.dispatch(out.binary(symbol, a, b), store)
        return a


def shape_of(array: Value) -> tuple[Operand, ...]:
    return array.words[2:]


def size_of(array: Value) -> Operand:
    return math.prod(shape_of(array))


def start_of(array: Value) -> Operand:
    return array.words[0] + array.words[1]


def element(out: "Builder", array: Value, index: Operand) -> Value:
    """Load the element at a position among all, with no check."""
    of = array.type
    address = start_of(array) + index * of.itemsize
    return Value(number_type(of.dtype), out.load(of.dtype, address, is_fixed=not of.writable))


def set_element(out: "Builder", array: Value, index: Operand, word: Operand) -> None:
    out.store(array.type.dtype, start_of(array) + index * array.type.itemsize, word)


def new_array(out: "Builder", dtype: str, shape: Any, is_zeroed: bool = False) -> Value:
    """Make an array. Its lengths are not negative, and their product does not overflow."""
    of = Array(dtype, len(shape))
    made = out.allocate(BYTES, math.prod(shape) * of.itemsize, is_zeroed)
    return Value(of, made, block.HEADER, *shape)


def require_c_order(out: "Builder") -> None:
    """Refuse a sum whose order NumPy takes from the memory, if an array's copy may have another."""
    if out.unit.survey.has_strided_floats.get():
        raise Unsupported(
            "how this rounds depends on an array's order in memory, and one of the model's is not "
            "in C order: build it with np.ascontiguousarray"
        )


def not_none(out: "Builder", index: Value) -> Value:
    """Raise at run time if an optional index is None, by which NumPy would add an axis."""
    if index.type is NONE.type:
        out.mistake(TypeError, "compiled code cannot index an array by None")
    return index


def as_tuple_if_short(out: "Builder", value: Value) -> Value:
    """Return a short vector whose length is known now as a tuple, and any other value as it is."""
    if type(value.type) is Array and value.type.ndim == 1:
        length = shape_of(value)[0]
        if ir.is_known(length) and length <= SHORT_VECTOR:
            return pack([element(out, value, index) for index in range(length)])
    return value


def is_selection(index: Value) -> bool:
    """Return whether an index picks rows by a mask or by their numbers."""
    return index.type.cls in (np.ndarray, list, range)


def rows_in(out: "Builder", array: Value, index: Value) -> Value:
    """Return the numbers of the rows that a mask or a list picks, as a new array."""
    index = out.call_function(np.array, [index], {})
    if index.type.ndim != 1 or index.type.dtype == "float64":
        raise Unsupported("an array is indexed only by a mask or integers of one dimension")
    if index.type.dtype != "bool":
        return index
    message = "boolean index did not match indexed array along axis 0"
    out.fail_if(shape_of(index)[0] != shape_of(array)[0], lambda: IndexError(message))
    return out.call_function(np.flatnonzero, [index], {})


def locate(out: "Builder", array: Value, index: Value) -> Value:
    """Return the view of the part of `array` at some indices. With 0 dimensions, it is an item."""
    indices = unpack(index) if type(index.type) is Tuple else [index]
    while len(indices) > 1 and all(
        x.type is NONE.type for x in slice_bounds(indices[-1]) or [array]
    ):
        indices.pop()
    if any(part.type is NONE.type for part in indices):
        raise Unsupported("adding an axis by None is not supported: use np.outer, or a loop")
    if len(indices) > array.type.ndim:
        out.mistake(IndexError, "too many indices for array")
    base, offset, *shape = array.words
    for number, part in enumerate(indices):
        if part.type.cls in (bool, np.ndarray, list, tuple):
            raise Unsupported(f"{part.type} in an array's index is not supported: use int()")
        size, stride = shape.pop(0), math.prod(shape) * array.type.itemsize
        if bounds := slice_bounds(part):
            if number + 1 < len(indices) or not (
                bounds[2].type is NONE.type or known_of(bounds[2]) == 1
            ):
                raise Unsupported("only a last index, with no step, can be a slice: use a loop")
            first, _, count = unpack(out.library("sequences.slice_bounds", part, integer(size)))
            is_whole = all(each.type is NONE.type for each in bounds)
            offset += 0 if is_whole else first.word * stride
            shape.insert(0, size if is_whole else count.word)
        else:
            chosen = out.to_int(part)
            offset += stride * (position(out, chosen, size, "array") if out.is_checked else chosen)
    return Value(replace(array.type, ndim=len(shape)), base, offset, *shape)


def row_of(array: Value, index: Operand) -> Value:
    """Return the view of one row, with no check."""
    base, offset, _, *shape = array.words
    offset += index * (math.prod(shape) * array.type.itemsize)
    return Value(replace(array.type, ndim=len(shape)), base, offset, *shape)


def slice_bounds(index: Value) -> list[Value] | None:
    return unpack(index) if index.type.cls is slice else None


def converted(out: "Builder", dtype: str, value: Value) -> Operand:
    """Return a number as an array of `dtype` would store it, or raise if it does not fit."""
    if dtype == "float64":
        return out.to_float(value)
    if dtype == "bool":
        return out.to_float(value) != 0 if value.type.cls is not bool else value.word

    def whole(member: Value) -> Operand:
        return (
            rounded(out, "trunc", member).word
            if type(member.type) is Number
            else out.to_int(member)
        )

    word = out.ask(value, whole, Number(int))
    if dtype != "int64":
        limits = np.iinfo(dtype)
        out.fail_if((word < int(limits.min)) | (word > int(limits.max)), too_large)
    return word


def broadcaster(out: "Builder", source: Value, shape: Any) -> Callable[[Operand], Value]:
    """Return what gives the element of `source` for each position in an array of `shape`.

    A source's lengths must equal the last of `shape`, or it must have one element.
    """
    if type(source.type) is not Array:
        return lambda index: source
    own, size = shape_of(source), size_of(source)
    if len(own) > len(shape):
        out.fail(shape_error, pack([*map(integer, own)]), pack([*map(integer, shape)]))
    differs: Operand = False
    for ours, theirs in zip(own, shape[len(shape) - len(own) :], strict=True):
        differs |= False if ours is theirs else ours != theirs
    out.fail_if(
        differs & (size != 1), shape_error, pack([*map(integer, own)]), pack([*map(integer, shape)])
    )
    if len(own) < len(shape):
        return lambda index: element(out, source, out.unsigned("urem", index, size))
    step = out.to_bits(ir.negate(differs))
    return lambda index: element(out, source, index * step)


def shape_error(first: Any, second: Any) -> ValueError:
    return ValueError(
        f"operands could not be broadcast together with shapes {first} {second}. Compiled code "
        "repeats only whole rows and single elements"
    )


def assign(out: "Builder", target: Value, new: Value) -> None:
    """Set every element of a view from a number, an array or a sequence."""
    of = target.type
    if not of.writable:
        raise Unsupported(f"{of} that is constant or read-only cannot be changed: change a copy")
    if is_sequence(new) and not of.ndim:
        out.mistake(ValueError, "setting an array element with a sequence.")
    if not is_sequence(new):
        new = Value(number_type(of.dtype), converted(out, of.dtype, new))
    elif getattr(new.type, "dtype", None) != of.dtype:
        new = out.call_function(np.array, [new, out.constant(np.dtype(of.dtype).type)], {})
    if not of.ndim:
        set_element(out, target, 0, new.word)
        return
    source, size = broadcaster(out, new, shape_of(target)), size_of(target)

    def repeat() -> None:
        with out.repeat(size) as index:
            set_element(out, target, index, source(index).word)

    def move() -> None:  # the two may overlap
        out.copy_bytes(start_of(target), start_of(new), size * of.itemsize)

    out.choose(type(new.type) is Array and size_of(new) == size, move, repeat)


def is_sequence(value: Value) -> bool:
    return issubclass(value.type.cls, list | range | tuple | np.ndarray | deque)
