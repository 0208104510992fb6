"""The hash of a world's final state: a sum over members and fields, so order does not matter."""

from typing import Any

import cython
import numpy as np
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.primitives.splitmix import FIRST_MULTIPLIER, SECOND_MULTIPLIER

from pdes.state.hashing import hash_value

cnp.import_array()


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def mix_state(word: uint64_t) -> uint64_t:
    """Scramble a row's running hash, before the next word is folded into it."""
    word = (word ^ word >> 32) * FIRST_MULTIPLIER
    return (word ^ word >> 29) * SECOND_MULTIPLIER


def hash_column(label: tuple[str, str], column: Any, ids: Any) -> int:
    """Sum a hash of each row with its id. If `ids` is None, a row's id is its index."""
    if column.dtype.kind == "f" and column.size and np.isnan(column.min()):
        column = np.where(np.isnan(column), np.nan, column)  # one NaN is as good as another
    column = np.ascontiguousarray(column)
    rows: int64_t = len(column)
    size: int64_t = column.nbytes // max(1, rows)
    data = cython.cast(cython.p_uchar, cnp.PyArray_DATA(column))
    numbers: cython.pointer[int64_t] = cython.NULL
    if ids is not None:
        numbers = cython.cast(cython.pointer[int64_t], cnp.PyArray_DATA(ids))
    seed: uint64_t = hash_value((label, column.dtype.name, column.shape[1:]))
    total: uint64_t = 0
    word: uint64_t = 0
    offset: int64_t
    with cython.nogil:
        for row in range(rows):
            state: uint64_t = seed + (numbers[row] if numbers else row) * SECOND_MULTIPLIER
            for offset in range(0, size - 7, 8):
                memcpy(cython.address(word), data + offset, 8)
                state = mix_state(state) ^ word
            if size & 7:
                word = 0
                for offset in range(size & ~7, size):
                    word = word << 8 | data[offset]
                state = mix_state(state) ^ word
            state = mix_state(state)
            total += state ^ state >> 32
            data += size
    return total
