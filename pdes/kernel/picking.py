"""Reads the items of any collection by position, for `choice`, `shuffle` and `permutation`."""

from collections.abc import MutableMapping, Sequence
from itertools import islice
from types import MappingProxyType
from typing import Any

import numpy as np

UNORDERED = (set, frozenset, MutableMapping, MappingProxyType)


def item_at(items: Any, position: int) -> Any:
    """Return the item at a position, also where `items[position]` would look up a label."""
    if isinstance(items, Sequence | np.ndarray):
        return items[position]
    if hasattr(type(items), "iloc"):
        return items.iloc[position]
    if hasattr(items, "__array__") or not hasattr(items, "__iter__"):
        return items[position]
    return next(islice(items, position, None))


def as_built_in(item: Any) -> Any:
    """Convert a NumPy scalar to Python's own type, if there is one that means the same.

    A time in a unit that `datetime` lacks stays as it is, since NumPy would give a bare count.
    """
    if not isinstance(item, np.generic):
        return item
    if item.dtype.names:
        return tuple(map(as_built_in, item))  # type: ignore[call-overload]
    plain = item.item()
    return item if item.dtype.kind in "mM" and type(plain) is int else plain


def as_list(array: Any) -> list[Any]:
    """Do as `array.tolist()`, but convert times by `as_built_in`."""
    if array.dtype.kind not in "mMV":
        return array.tolist()
    return [as_list(item) if array.ndim > 1 else as_built_in(item) for item in array]
