"""Slices, comparisons, and tuples of any length."""

from collections.abc import Iterator
from typing import Any

from pdes.heap.containers import HASH_MULTIPLIER
from pdes.jit.library.intrinsics import (
    as_int,
    as_tuple,
    checked,
    hash_of,
    inlined,
    new_tuple,
    put_new,
    same_item,
)


@inlined
def slice_bounds(bounds: Any, size: int) -> tuple[int, int, int]:
    """Return a slice's first position, its step and its number of items."""
    step = 1 if bounds[2] is None else as_int(bounds[2])
    if step == 0:
        raise ValueError("slice step cannot be zero")
    low, high = (0, size) if step > 0 else (-1, size - 1)
    start, stop = (low, high) if step > 0 else (high, low)
    if bounds[0] is not None:
        start = clamped(as_int(bounds[0]), size, low, high)
    if bounds[1] is not None:
        stop = clamped(as_int(bounds[1]), size, low, high)
    return start, step, max(stop - start, 0) if step == 1 else len(range(start, stop, step))


@inlined
def clamped(index: int, size: int, low: int, high: int) -> int:
    return max(index + size, low) if index < 0 else min(index, high)


def items_of(buffer: Any) -> Iterator[Any]:
    index, size = 0, len(buffer)
    while index < size:
        yield buffer[index]
        index += 1


def first_difference(ours: Any, theirs: Any) -> int:
    index = 0
    while index < len(ours) and index < len(theirs) and same_item(ours[index], theirs[index]):
        index += 1
    return index


def are_equal(ours: Any, theirs: Any) -> bool:
    return len(ours) == len(theirs) and first_difference(ours, theirs) == len(ours)


def hash_items(items: Any) -> int:
    total = 0
    for item in items:
        total = (total + hash_of(item) + 1) * HASH_MULTIPLIER
    return total


def tuple_of(items: Any) -> Any:
    """Return a tuple of the items of a list."""
    made = new_tuple(len(items))
    for index in range(len(items)):
        put_new(made, index, items[index])
    return as_tuple(made)


def tuple_slice(items: Any, bounds: Any) -> Any:
    start, step, count = slice_bounds(bounds, len(items))
    made = new_tuple(count)
    for index in range(count):
        put_new(made, index, items[start + index * step])
    return as_tuple(made)


def tuple_concatenate(ours: Any, theirs: Any) -> Any:
    made, index = new_tuple(len(ours) + len(theirs)), 0
    for item in ours:
        put_new(made, index, item)
        index += 1
    for item in theirs:
        put_new(made, index, item)
        index += 1
    return as_tuple(made)


@checked
def tuple_repeat(items: Any, count: int) -> Any:
    made = new_tuple(len(items) * max(as_int(count), 0))
    for index in range(len(made)):
        put_new(made, index, items[index % len(items)])
    return as_tuple(made)
