"""Removes and inserts rows of sorted columns in place, moving each row at most once."""

from typing import Any

import cython
import numpy as np
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int64_t
from cython.cimports.libc.string import memmove

cnp.import_array()


class Splice:
    """A plan to remove the rows `drops` of `count`, and insert one before each of `places`."""

    def __init__(self, count: int, drops: Any, places: Any) -> None:
        self.count = count - len(drops) + len(places)
        self.slots = places - np.searchsorted(drops, places) + np.arange(len(places))
        starts = np.unique(np.concatenate([[0], drops + 1, places]))
        ends = np.append(starts[1:], count)
        ends -= np.isin(ends - 1, drops) & (ends > starts)
        shifts = np.searchsorted(places, starts, "right") - np.searchsorted(drops, starts)
        runs = np.stack([starts, starts + shifts, ends - starts], axis=1).astype(np.int64)
        # Runs keep their order. So those that move down go first to last, and the others back.
        self.runs = np.concatenate([runs[shifts < 0], runs[shifts > 0][::-1]])

    def apply(self, column: Any, rows: Any) -> None:
        """Splice `rows` into a column, which must have room for both the old and the new count."""
        runs: int64_t[:, ::1] = self.runs
        data = cython.cast(cython.p_char, cnp.PyArray_DATA(column))
        size: int64_t = column[:1].nbytes
        for index in range(runs.shape[0]):
            memmove(
                data + runs[index, 1] * size, data + runs[index, 0] * size, runs[index, 2] * size
            )
        column[self.slots] = rows


@cython.boundscheck(False)
@cython.wraparound(False)
def rows_outside(records: int64_t[:, ::1], low: int64_t, high: int64_t) -> Any:
    """Return the indices of the records whose first word is not from `low` up to `high`."""
    found = np.empty(records.shape[0] + 1, np.int64)
    rows: int64_t[::1] = found
    count: int64_t = 0
    for index in range(records.shape[0]):
        rows[count] = index
        count += (records[index, 0] < low) | (records[index, 0] >= high)
    return found[:count]
