"""Arrays that overlap in memory, and how to copy them so that they still do.

A *buffer* is any other object that arrays can be views of, such as a `bytearray` or an
`array.array`. It is copied by its own recipe, and the views are then made on the copy.
"""

import ctypes
import pickle
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds
from numpy.typing import NDArray

from pdes.state.recipes import array_recipe, recipe_maker
from pdes.state.shapes import Unsavable

AnyArray = NDArray[Any]
NO_BUFFERS = (bytes, np.generic, memoryview, pickle.PickleBuffer)
ADVICE = "keep a .copy() of the view, or take the view anew in each handler"


def is_buffer(value: Any) -> bool:
    """Return whether an object with the buffer protocol is a buffer in the sense above."""
    cls = type(value)
    return not (cls is np.ndarray or isinstance(value, NO_BUFFERS)) and (
        recipe_maker(cls) is not array_recipe
    )


def as_array(value: Any) -> AnyArray:
    """Return a plain array on the memory of an array or a buffer. Empty if there can be none."""
    if isinstance(value, np.ndarray):
        return value if type(value) is np.ndarray else np.ndarray.view(value, np.ndarray)
    try:
        return np.frombuffer(value, np.uint8)
    except (BufferError, TypeError, ValueError):
        return np.empty(0)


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


def view_key(array: AnyArray) -> tuple[Any, ...]:
    """Identify a view by what it shows, since a recipe may make it anew each time."""
    return array.ctypes.data, array.shape, array.dtype, array.strides, array.flags.writeable


def view_recipes(values: Iterable[Any]) -> dict[Any, tuple[Any, ...]]:
    """Return the arguments of `make_view` for each array that overlaps another, by its `view_key`.

    The first of them is new memory, or else an object that is yet to be copied.
    """
    arrays = [(as_array(value), value) for value in {id(each): each for each in values}.values()]
    buffers = {id(array): value for array, value in arrays if array is not value}
    recipes: dict[Any, tuple[Any, ...]] = {}
    for group in clusters(array for array, _ in arrays):
        memory, start = common_memory(group, buffers)
        for array in group:
            if id(array) not in buffers:
                address, *layout = key = view_key(array)
                recipes[key] = (memory, address - start, *layout)
    return recipes


def common_memory(group: list[AnyArray], buffers: dict[int, Any]) -> tuple[Any, int]:
    """Return the memory that the copies of overlapping arrays will share, and its old address."""
    low, high = byte_bounds(group[0])[0], max(byte_bounds(array)[1] for array in group)
    owners = [array for array in group if id(array) in buffers]
    of_objects = [array for array in group if array.dtype.hasobject]
    if not owners and not of_objects:
        return np.frombuffer(ctypes.string_at(low, high - low), np.uint8).copy(), low
    whole = owners[0] if owners else root_of(of_objects[0])
    start, end = byte_bounds(whole)
    covers = start <= low and high <= end and end - start == whole.nbytes
    if owners and covers and len(owners) == 1 and whole.flags.forc and whole.dtype.kind != "T":
        return buffers[id(whole)], start
    if owners or not covers or whole.dtype.kind == "T":
        culprit = buffers[id(owners[-1])] if owners else of_objects[-1]
        raise Unsavable(culprit, f"it overlaps another array, and its copy would not; {ADVICE}")
    first, last = (low - start) // whole.itemsize, -((start - high) // whole.itemsize)
    return ObjectMemory(whole.ravel("K")[first:last]), start + first * whole.itemsize


def root_of(array: AnyArray) -> AnyArray:
    """Return the last array in the chain of an array's bases."""
    base = array.base
    while base is not None:
        array = base if isinstance(base, np.ndarray) else array
        base = getattr(base, "base", None)
    return as_array(array)


class ObjectMemory:
    """A run of items that hold objects. Its copy is a flat array, made before they are copied."""

    def __init__(self, items: AnyArray) -> None:
        self.items = items

    def __reduce__(self) -> tuple[Any, ...]:
        return (
            np.empty,
            (len(self.items), self.items.dtype),
            self.items.copy(),
            None,
            None,
            np.copyto,
        )


def make_view(
    memory: Any,
    offset: int,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    strides: tuple[int, ...],
    writeable: bool,
) -> AnyArray:
    view: AnyArray = np.ndarray(shape, dtype, as_array(memory).ravel("K"), offset, strides)
    view.flags.writeable = writeable
    return view
