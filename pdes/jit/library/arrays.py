"""The operations on arrays that need a loop of their own."""

from typing import Any

import numpy as np

from pdes.jit.library.intrinsics import checked


def select(array: Any, rows: Any) -> Any:
    """Return a copy of some rows."""
    made = np.empty((len(rows), *array.shape[1:]), array.dtype)
    for index in range(len(rows)):
        made[index] = array[checked_row(rows[index], len(array))]
    return made


def assign_rows(array: Any, rows: Any, new: Any) -> None:
    values = np.empty((len(rows), *array.shape[1:]), array.dtype)
    values[:] = new
    for index in range(len(rows)):
        array[checked_row(rows[index], len(array))] = values[index]


def checked_row(row: int, size: int) -> int:
    if not -size <= row < size:
        raise IndexError(f"index {row} is out of bounds for axis 0 with size {size}")
    return int(row) + size * (int(row) < 0)


def nonzero(flat: Any) -> Any:
    made, count = np.empty(count_nonzero(flat), np.int64), 0
    for index in range(len(flat)):
        if flat[index]:
            made[count] = index
            count += 1
    return made


def count_nonzero(flat: Any) -> int:
    count = 0
    for index in range(len(flat)):
        count += bool(flat[index])
    return count


@checked
def integer_sum(flat: Any) -> int:
    total = 0
    for index in range(len(flat)):
        total += int(flat[index])
    return total


def position_of_extreme(flat: Any, is_max: bool) -> int:
    """Return the position of the first NaN, or else of the first least or greatest element."""
    if not len(flat):
        raise ValueError("an empty array has no least or greatest element")
    best = 0
    for index in range(len(flat)):
        if flat[index] != flat[index]:
            return index
        if flat[index] > flat[best] if is_max else flat[index] < flat[best]:
            best = index
    return best


def column_sums(rows: Any) -> Any:
    """Add rows one by one, as NumPy does unless there is only one column."""
    if rows.shape[1] == 1:
        return np.full(1, rows.sum())
    total = np.zeros(rows.shape[1], rows.dtype)
    for row in rows:
        total += row
    return total


def to_list(array: Any) -> Any:
    return [item.item() if array.ndim == 1 else item.tolist() for item in array]
