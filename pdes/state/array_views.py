"""Arrays that overlap in memory, and how to copy them so that they still do."""

import ctypes
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds
from numpy.typing import NDArray

AnyArray = NDArray[Any]


def clusters(arrays: Iterable[AnyArray]) -> list[list[AnyArray]]:
    """Group the arrays whose address ranges are chained by overlaps, two or more to a group."""
    groups: list[list[AnyArray]] = []
    reach = 0
    for array in sorted((array for array in arrays if array.size), key=byte_bounds):
        low, high = byte_bounds(array)
        if low >= reach:
            groups.append([])
        groups[-1].append(array)
        reach = max(reach, high)
    return [group for group in groups if len(group) > 1]


def view_recipes(arrays: Iterable[AnyArray]) -> dict[int, tuple[Any, ...]]:
    """Return the arguments of `make_view` for each array that overlaps another, by its id."""
    recipes = {}
    for group in clusters(array for array in arrays if not array.dtype.hasobject):
        low = byte_bounds(group[0])[0]
        high = max(byte_bounds(array)[1] for array in group)
        memory = np.frombuffer(ctypes.string_at(low, high - low), np.uint8).copy()
        for array in group:
            info = (array.ctypes.data - low, array.shape, array.dtype, array.strides)
            recipes[id(array)] = (memory, *info, array.flags.writeable)
    return recipes


def make_view(
    memory: AnyArray,
    offset: int,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    strides: tuple[int, ...],
    writeable: bool,
) -> AnyArray:
    view: AnyArray = np.ndarray(shape, dtype, memory.data, offset, strides)
    view.flags.writeable = writeable
    return view
