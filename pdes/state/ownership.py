"""Checks the rule that no mutable object belongs to two LPs.

Reference counts make the test cheap. If each mutable part of a state is referenced exactly once,
nobody else holds any of them, and the other LPs need not be walked at all.
"""

import itertools
from collections.abc import Iterable
from typing import Any

import cython
import numpy as np
from cython.cimports import numpy as cnp
from cython.cimports.cpython.dict import PyDict_Next
from cython.cimports.pdes.primitives.capi import Ref, items_of, refcount
from cython.cimports.pdes.primitives.wordmap import WordMap
from cython.cimports.pdes.state.constants import is_read_only, is_shared, note_immutable
from cython.cimports.pdes.state.containers import is_collection, members_of, setting_of
from cython.cimports.pdes.state.fields import next_field, read_slot, shares_dict
from cython.cimports.pdes.state.ownership import Privacy
from cython.cimports.pdes.state.shapes import Shape, TypeInfo, is_scalar, parts, reduce, type_info

from pdes.state.array_views import clusters
from pdes.state.paths import sharing_error, unsavable_error
from pdes.state.shapes import Unsavable

cnp.import_array()

QUICK_DEPTH = cython.declare(cython.int, 24)


def has_private_contents(state: object) -> bool:
    """Return True if nothing inside `state` can be shared. If False, use an `OwnerTable`."""
    return contents_privacy(state, type_info(state), 0) != Privacy.UNSURE


def is_immutable(value: Ref) -> bool:
    """Return True if `value` can never change. False proves nothing."""
    return privacy(value, -1, 0) == Privacy.IMMUTABLE


@cython.cfunc
@cython.inline
def privacy(pointer: Ref, references: cython.int, depth: cython.int) -> Privacy:
    """Classify a value. `references` is the count that one with a single holder has here."""
    if is_scalar(pointer):
        return Privacy.IMMUTABLE
    return compound_privacy(pointer, references, depth)


@cython.cfunc
def compound_privacy(pointer: Ref, references: cython.int, depth: cython.int) -> Privacy:
    alone = refcount(pointer) == references
    value = cython.cast(object, pointer)
    info = type_info(value)
    if info.shape == Shape.ATOM or (not alone and is_shared(value)):
        return Privacy.IMMUTABLE
    if info.shape == Shape.ARRAY and is_read_only(value):
        return Privacy.IMMUTABLE
    if not (alone or info.frozen) or depth > QUICK_DEPTH:
        return Privacy.UNSURE
    inside = contents_privacy(value, info, depth + 1)
    if info.frozen and inside == Privacy.IMMUTABLE:
        note_immutable(value)
        return Privacy.IMMUTABLE
    return Privacy.PRIVATE if alone and inside != Privacy.UNSURE else Privacy.UNSURE


@cython.cfunc
def contents_privacy(value: Any, info: TypeInfo, depth: cython.int) -> Privacy:
    if info.shape == Shape.LIST or info.shape == Shape.TUPLE:
        return items_privacy(value, 1, depth)
    if info.shape == Shape.DICT:
        return dict_privacy(value, depth)
    if info.shape == Shape.OBJECT:
        return object_privacy(value, info, depth)
    if is_collection(value, info):
        setting = setting_of(value, info)
        worst = privacy(cython.cast(Ref, setting), 2, depth)
        return max(worst, items_privacy(members_of(value, info), 2, depth))
    if info.shape == Shape.REDUCED or info.shape == Shape.FUNCTION:
        return Privacy.UNSURE
    if info.shape == Shape.ARRAY and cnp.PyArray_BASE(value):
        return Privacy.UNSURE
    return items_privacy(parts(value), 2, depth)


@cython.cfunc
def items_privacy(items: Any, references: cython.int, depth: cython.int) -> Privacy:
    worst = Privacy.IMMUTABLE
    for index in range(len(items)):
        worst = max(worst, privacy(items_of(items)[index], references, depth))
        if worst == Privacy.UNSURE:
            break
    return worst


@cython.cfunc
def dict_privacy(fields: object, depth: cython.int) -> Privacy:
    worst = Privacy.IMMUTABLE
    position: cython.Py_ssize_t = 0
    key = item = cython.cast(Ref, cython.NULL)
    while worst != Privacy.UNSURE and PyDict_Next(
        fields, cython.address(position), cython.address(key), cython.address(item)
    ):
        worst = max(worst, privacy(key, 1, depth), privacy(item, 1, depth))
    return worst


@cython.cfunc
def object_privacy(value: object, info: TypeInfo, depth: cython.int) -> Privacy:
    if info.has_dict and shares_dict(value):
        return Privacy.UNSURE
    worst = Privacy.IMMUTABLE
    position: cython.Py_ssize_t = 0
    name = item = cython.cast(Ref, cython.NULL)
    for index in range(len(info.slots)):
        item = read_slot(value, items_of(info.slots)[index])
        if item and worst != Privacy.UNSURE:
            worst = max(worst, privacy(item, 1, depth))
    while (
        info.has_dict
        and worst != Privacy.UNSURE
        and next_field(value, cython.address(position), cython.address(name), cython.address(item))
    ):
        worst = max(worst, privacy(name, 1, depth), privacy(item, 1, depth))
    return worst


class OwnerTable:
    """The full test: records which LP holds each mutable object, and raises at a second."""

    def __init__(self) -> None:
        self.owners = WordMap()
        self.states: dict[int, Any] = {}
        self.held: list[Any] = []  # keeps the addresses in `owners` alive
        self.arrays: list[Any] = []
        self.met_view = False

    def add(self, lp: cython.Py_ssize_t, state: object) -> None:
        self.states[lp] = state
        info = type_info(state)
        is_ordinary: bool = info.shape == Shape.OBJECT and not info.frozen
        if is_ordinary and not is_shared(state) and has_private_contents(state):
            self.claim(lp, state)
            return
        unvisited = [state]
        entered = set()
        while unvisited:
            value = unvisited.pop()
            if is_scalar(cython.cast(Ref, value)) or is_shared(value):
                continue
            info = type_info(value)
            if info.shape in (Shape.ATOM, Shape.FUNCTION):
                continue
            if info.shape == Shape.ARRAY and is_read_only(value):
                continue
            try:
                if info.shape == Shape.REDUCED and not reduce(value):
                    continue
                if info.frozen:
                    if id(value) in entered:
                        continue
                    entered.add(id(value))
                    self.held.append(value)
                elif not self.claim(lp, value):
                    continue
                if value is not state or is_ordinary or not has_private_contents(state):
                    unvisited.extend(parts(value))
            except Unsavable as error:
                raise unsavable_error(error, state, f"LP {lp}") from None

    def claim(self, lp: cython.Py_ssize_t, value: Any) -> bool:
        """Record that `lp` holds `value`, and return whether that is new. Raise if another does."""
        owner = self.owner(value)
        if owner == lp:
            return False
        if owner >= 0:
            raise sharing_error(self.states, lp, value, owner, value)
        address = cython.cast(cython.size_t, cython.cast(Ref, value))
        self.owners.put(address, cython.cast(cython.p_void, lp + 1))
        self.held.append(value)
        if cnp.PyArray_Check(value):
            self.arrays.append(value)
            self.met_view |= value.base is not None
        return True

    def owner(self, value: object) -> cython.Py_ssize_t:
        address = cython.cast(cython.size_t, cython.cast(Ref, value))
        return cython.cast(cython.Py_ssize_t, self.owners.get(address)) - 1

    def check_arrays(self) -> None:
        """Raise if two LPs hold arrays whose memory overlaps."""
        for group in clusters(self.arrays) if self.met_view else ():
            for first, second in itertools.combinations(group, 2):
                lp, other = self.owner(second), self.owner(first)
                if lp != other and np.shares_memory(first, second):
                    raise sharing_error(self.states, lp, second, other, first)


def is_unshared(state: Ref, references: cython.int) -> bool:
    """Return True if only the engine, with its `references`, can reach any part of `state`."""
    return refcount(state) == references and has_private_contents(cython.cast(object, state))


def check_ownership(states: Iterable[tuple[int, Any]]) -> None:
    """Raise `ModelError` if two of these LPs hold one mutable object."""
    owners: OwnerTable = OwnerTable()
    for lp, state in states:
        owners.add(lp, state)
    owners.check_arrays()
