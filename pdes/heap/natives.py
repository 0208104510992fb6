"""The C functions that generated code calls for strings, buffers and NumPy's own loops.

NumPy's loops round differently from the C library's, and from one processor to the next. Only
calling the very loop that NumPy would call gives its value.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.libc.string import memcmp, memmove, memset
from cython.cimports.pdes.heap.block import Block, hold, item_in, refs_of, stride_of
from cython.cimports.pdes.heap.frame import FrameRef
from cython.cimports.pdes.heap.natives import (
    Dot,
    character_at,
    dot_function,
    text_data,
    text_kind,
    text_length,
)
from cython.cimports.pdes.primitives.memory import Address

cnp.import_array()

FNV_PRIME = cython.declare(uint64_t, 0x100000001B3)
DOT = cython.declare(Dot, cython.cast(Dot, dot_function(np.dtype(float))))


def hash_text(text: Address) -> int64_t:
    """Hash a string alike in every process, which Python's `hash` does not."""
    total: uint64_t = text_length(text)
    for index in range(text_length(text)):
        total = (total ^ character_at(text, index)) * FNV_PRIME
    return total


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def length_of_text(text: Address) -> int64_t:
    return text_length(text)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def texts_equal(a: Address, b: Address) -> int64_t:
    if text_length(a) != text_length(b) or text_kind(a) != text_kind(b):
        return False
    return a == b or not memcmp(text_data(a), text_data(b), text_length(a) * text_kind(a))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def compare_texts(a: Address, b: Address) -> int64_t:
    """Return a number that is negative, 0 or positive, as `a` comes before, with or after `b`."""
    for index in range(min(text_length(a), text_length(b))):
        if character_at(a, index) != character_at(b, index):
            return -1 if character_at(a, index) < character_at(b, index) else 1
    return text_length(a) - text_length(b)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def move_items(
    target: Block, to: int64_t, source: Block, start: int64_t, count: int64_t
) -> int64_t:
    """Move items to places that hold no references, and leave none in those that they came from."""
    if count <= 0:
        return 0
    stride: int64_t = stride_of(source)
    first: int64_t = start
    end: int64_t = start + count
    memmove(item_in(target, to), item_in(source, start), count * stride)
    if target == source and to > start:
        end = min(end, to)
    elif target == source:
        first = max(first, to + count)
    if refs_of(source):
        memset(item_in(source, first), 0, (end - first) * stride)
    return 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def copy_items(
    frame: FrameRef, target: Block, to: int64_t, source: Block, start: int64_t, count: int64_t
) -> int64_t:
    """Copy items to places in another block that hold no references."""
    if count <= 0:
        return 0
    memmove(item_in(target, to), item_in(source, start), count * stride_of(source))
    if not frame.uses_scratch:
        for word in range(refs_of(source)):
            for index in range(to, to + count):
                if child := item_in(target, index)[word]:
                    hold(child)
    return 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def dot(a: Address, b: Address, count: int64_t) -> float:
    result: float = 0.0
    DOT(a, 8, b, 8, cython.address(result), count, cython.NULL)
    return result


def float_loop(ufunc: Any) -> tuple[int, int] | None:
    """Return the addresses of a ufunc's loop on doubles and of its data, or None if it has none."""
    signature = "d" * ufunc.nin + "->d"
    if signature not in ufunc.types:
        return None
    index: cython.int = ufunc.types.index(signature)
    found: cnp.ufunc = ufunc
    loop = cython.cast(cython.size_t, found.functions[index])
    data = cython.cast(cython.size_t, found.data[index]) if found.data else 0
    return (loop, data) if loop else None


SYMBOLS = {
    "hash_text": cython.cast(cython.size_t, hash_text),
    "length_of_text": cython.cast(cython.size_t, length_of_text),
    "texts_equal": cython.cast(cython.size_t, texts_equal),
    "compare_texts": cython.cast(cython.size_t, compare_texts),
    "move_items": cython.cast(cython.size_t, move_items),
    "copy_items": cython.cast(cython.size_t, copy_items),
    "dot": cython.cast(cython.size_t, dot),
}
