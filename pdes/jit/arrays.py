"""Translates reads and writes of the items of arrays, lists and tuples, with bounds checks."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from pdes.jit.emitter import Emitter, kind_of, too_large
from pdes.jit.operators import truth
from pdes.jit.types import (
    DTYPES,
    INT,
    PYTHON,
    Array,
    Composite,
    Scalar,
    TupleType,
    Unsupported,
    Value,
    describe,
    join,
    type_of,
)
from pdes.state.constants import is_declared

ADVICE = "Compiled attributes are numbers, and tuples, lists or NumPy arrays of numbers"


def array_type(value: Any, holder: str) -> Array:
    """Return the type of an array, list or tuple of numbers. `holder` names it in errors."""
    if type(value) is np.ndarray:
        if value.dtype.name not in DTYPES or not value.dtype.isnative or not value.ndim:
            raise Unsupported(
                f"{holder} is an array of {value.dtype} with shape {value.shape}. Compiled arrays "
                f"have one dimension or more, and hold one of {', '.join(DTYPES)}"
            )
        writable = value.flags.writeable and not is_declared(value)
        return Array(value.dtype.name, value.ndim, writable, np.ndarray)
    if type(value) in (list, tuple):
        kinds = {type_of(item) for item in value}
        kind = kinds.pop() if len(kinds) == 1 else None
        if isinstance(kind, Scalar) and kind.dtypes == PYTHON:
            dtype = {"bool": "bool", "int": "int64", "float": "float64"}[kind.kind]
            return Array(dtype, 1, type(value) is list and not is_declared(value), type(value))
        what = "whose items are not all ints, all floats or all bools" if value else "that is empty"
        raise Unsupported(f"{holder} is a {type(value).__name__} {what}. {ADVICE}, of a fixed size")
    what = "None" if value is None else f"a {type(value).__name__}"
    raise Unsupported(f"{holder} is {what}. {ADVICE}")


def length(value: Value) -> Value:
    match value.type:
        case Array():
            return Value(INT, (value.words[1],))
        case TupleType(items):
            return Value(INT, (str(len(items)),))
    hint = ": loop over it, or count agents with ctx.crowd" * ("generator" in describe(value.type))
    raise Unsupported(f"{describe(value.type)} has no length or items in compiled code{hint}")


def position(out: Emitter, index: Value, size: Value) -> str:
    """Emit the bounds check of an index, and return its code as an index from the start."""
    given = Value(INT, (out.as_int(index),))
    if out.unchecked:
        return given.code
    out.fail_if(
        f"({given.code} < -{size.code}) | ({given.code} >= {size.code})",
        lambda index, size: IndexError(f"index {index} is out of range for size {size}"),
        given,
        size,
    )
    return out.temp(f"{given.code} + {size.code} * ({given.code} < 0)")


def locate(out: Emitter, array: Value, index: Value) -> Value:
    """Emit the address of the part of `array` at some indices. With 0 dimensions, it is an item."""
    assert isinstance(array.type, Array)
    is_numpy = array.type.container is np.ndarray
    indices = index.items() if is_numpy and isinstance(index.type, Composite) else [index]
    if len(indices) > array.type.ndim:
        raise Unsupported(f"{len(indices)} indices are too many for {array.type.ndim} dimensions")
    address, *sizes = array.words
    for part in indices:
        if is_numpy and kind_of(part) == "bool":
            raise Unsupported("NumPy takes a bool index for a mask: wrap it in int()")
        size, *sizes = sizes
        stride = " * ".join([*sizes, str(np.dtype(array.type.dtype).itemsize)])
        address = out.temp(f"{address} + {position(out, part, Value(INT, (size,)))} * {stride}")
    return Value(replace(array.type, ndim=len(sizes)), (address, *sizes))


def read(out: Emitter, part: Value) -> Value:
    """Emit the load of a located item. A part that still has dimensions stays as it is."""
    assert isinstance(part.type, Array)
    if part.type.ndim:
        return part
    code = f"load_{part.type.dtype}({part.code})" + (" != 0" if part.type.dtype == "bool" else "")
    return Value(part.type.element, (out.temp(code),))


def get_item(out: Emitter, value: Value, index: Value) -> Value:
    size = length(value)
    if isinstance(value.type, Array):
        return read(out, locate(out, value, index))
    items = value.items()
    if type(index.constant) is int and -len(items) <= index.constant < len(items):
        return items[index.constant]
    if not items:
        raise Unsupported("an empty tuple has no items")
    chosen = position(out, index, size)
    result = out.fresh(reduce(lambda a, b: join(a, b, "the item"), (item.type for item in items)))
    for number, item in enumerate(items):
        with out.block(f"if {chosen} == {number}:"):
            out.assign(result, item)
    return result


def write(out: Emitter, part: Value, value: Value) -> None:
    """Set an item, or every item of a part of an array, to a number."""
    assert isinstance(part.type, Array)
    if not part.type.writable:
        raise Unsupported(f"{describe(part.type)} that is constant or read-only cannot be changed")
    store, code = f"store_{part.type.dtype}", converted(out, part.type, value)
    if not part.type.ndim:
        out.line(f"{store}({part.code}, {code})")
        return
    step, itemsize = next(out.names), np.dtype(part.type.dtype).itemsize
    with out.block(f"for {step} in range({' * '.join(part.words[1:])}):"):
        out.line(f"{store}({part.code} + {step} * {itemsize}, {code})")


def converted(out: Emitter, array: Array, value: Value) -> str:
    """Return the code of a number as `array` would store it, with any range check."""
    kind = array.element.kind
    if array.container is not np.ndarray and (
        kind_of(value) != kind or value.type != array.element
    ):
        raise Unsupported(
            f"{describe(array)} would keep {describe(value.type)} as it is, but a compiled list "
            f"holds one built-in type: wrap the value in {kind}()"
        )
    if kind == "bool":
        kind_of(value)
        return f"int({truth(value)})"
    if kind == "float":
        return out.as_float(value)
    code = to_integer(out, "int", value).code
    if array.dtype != "int64":
        limits = np.iinfo(array.dtype)
        out.fail_if(f"not {limits.min} <= {code} <= {limits.max}", too_large)
    return code


def to_integer(out: Emitter, rounding: str, value: Value) -> Value:
    """Emit int, round, math.floor or math.ceil, which Numba computes as Python does if it fits."""
    if kind_of(value) in ("int", "bool"):
        return Value(INT, (out.as_int(value),))
    result = out.fresh(INT)
    out.slow_path_if(f"not abs({value.code}) < {2.0**63}", result, int, value)
    with out.block("else:"):
        out.line(f"{result.code} = {rounding}({value.code})")
    return result
