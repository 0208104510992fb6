"""Translates `self.array = other`, which names another array until the call ends, as in Python.

Only then is the array copied to its column. Until then the running member has *places* on the
stack: for each field, the two words that say where its array now is.
"""

from collections.abc import Iterable

import numpy as np

from pdes.jit import ir
from pdes.jit.builder import Builder
from pdes.jit.ir import Operand
from pdes.jit.types.arrays import Array, shape_of, start_of
from pdes.jit.values import Unsupported, Value
from pdes.rounds.kinds import Kind


def place_of(kind: Kind, places: Operand, name: str) -> Operand:
    return places + 16 * list(kind.defaults).index(name)


def current(out: Builder, place: Operand, column: Value) -> Value:
    """Return the array that a field names now. `column` is its row of the column."""
    block, offset = (out.load_word(ir.INT, place + at) for at in (0, 8))
    return Value(column.type, block, offset, *shape_of(column))


def point(out: Builder, place: Operand, array: Value) -> None:
    out.store_word(place, array.words[0])
    out.store_word(place + 8, array.words[1])


def rebind(out: Builder, kind: Kind, name: str, place: Operand, new: Value) -> None:
    default, of = kind.defaults[name], new.type
    if type(of) is not Array or (of.dtype, of.ndim) != (default.dtype.name, default.ndim):
        raise Unsupported(str(kind.array_mismatch(name, str(of))).rstrip("."))
    for ours, theirs in zip(default.shape, shape_of(new), strict=True):
        out.fail_if(theirs != ours, lambda: kind.array_mismatch(name, "one of another shape"))
    point(out, place, new if of.writable else out.call_function(np.copy, [new], {}))


def write_back(out: Builder, fields: Iterable[tuple[Operand, Value]]) -> None:
    """Copy each place's array to its column. One may still be in another's column."""
    pairs = [(current(out, place, column), column) for place, column in fields]
    if len(pairs) > 1:
        pairs = [(out.call_function(np.copy, [array], {}), column) for array, column in pairs]
    for array, column in pairs:
        size = int(np.prod(shape_of(column))) * column.type.itemsize
        out.copy_bytes(start_of(column), start_of(array), size)
