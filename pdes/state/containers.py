"""Takes apart and rebuilds a deque, Counter, defaultdict or OrderedDict without pickle's recipe.

Each is a *setting*, which its constructor takes, and a flat list of *members*. They keep the shape
REDUCED, by which they are hashed.
"""

from typing import Any

import cython
from cython.cimports.cpython.dict import PyDict_Next, PyDict_SetItem
from cython.cimports.pdes.primitives.capi import PyObject_GenericGetDict, Ref
from cython.cimports.pdes.state.shapes import Collection, TypeInfo

NEW_DICT = cython.declare(object, dict.__new__)


def is_collection(value: object, info: TypeInfo) -> bool:
    """Return whether the functions here apply. An OrderedDict with attributes needs a recipe."""
    if info.collection == Collection.ORDERED_DICT:
        return not PyObject_GenericGetDict(value, cython.NULL)
    return info.collection != Collection.NO_COLLECTION


def setting_of(value: Any, info: TypeInfo) -> Any:
    """Return a deque's `maxlen`, a defaultdict's factory, or None."""
    if info.collection == Collection.DEQUE:
        return value.maxlen
    return value.default_factory if info.collection == Collection.DEFAULT_DICT else None


def members_of(value: Any, info: TypeInfo) -> list[Any]:
    """List a deque's items, or a mapping's keys and values in turn."""
    if info.collection == Collection.DEQUE:
        return list(value)
    if info.collection == Collection.ORDERED_DICT:  # whose order is not that of its dict
        return [part for pair in value.items() for part in pair]
    members = []
    position: cython.Py_ssize_t = 0
    key = item = cython.cast(Ref, cython.NULL)
    while PyDict_Next(value, cython.address(position), cython.address(key), cython.address(item)):
        members.append(cython.cast(object, key))
        members.append(cython.cast(object, item))
    return members


def empty_collection(info: TypeInfo, setting: object) -> Any:
    if info.collection == Collection.COUNTER:
        return NEW_DICT(info.cls)  # its `__init__` is slow, and sets nothing
    if setting is None:
        return info.cls()
    return info.cls((), setting) if info.collection == Collection.DEQUE else info.cls(setting)


def fill_collection(value: Any, info: TypeInfo, members: list[Any]) -> int:
    if info.collection == Collection.DEQUE:
        value.extend(members)
        return 0
    for index in range(0, len(members), 2):
        if info.collection == Collection.ORDERED_DICT:
            value[members[index]] = members[index + 1]
        else:
            PyDict_SetItem(value, members[index], members[index + 1])
    return 0
