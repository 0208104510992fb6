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
from cython.cimports.cpython.buffer import PyObject_CheckBuffer
from cython.cimports.cpython.dict import PyDict_Next
from cython.cimports.pdes.primitives.capi import Ref, items_of, refcount
from cython.cimports.pdes.primitives.wordmap import WordMap
from cython.cimports.pdes.state.constants import is_read_only, is_shared, note_immutable
from cython.cimports.pdes.state.containers import is_collection, members_of, setting_of
from cython.cimports.pdes.state.fields import next_field, read_slot, shares_dict
from cython.cimports.pdes.state.ownership import Privacy
from cython.cimports.pdes.state.shapes import Shape, TypeInfo, is_scalar, parts, reduce, type_info

from pdes.state import frames
from pdes.state.array_views import as_array, clusters, is_buffer
from pdes.state.caches import frozen_caches
from pdes.state.constants import declare_cached_values
from pdes.state.constants import is_shared as is_constant  # a Python function, to pass on
from pdes.state.functions import CACHE_WRAPPER, defaults_of, has_attributes, local_functions
from pdes.state.libraries import inherits, is_from_frames_or_masks, is_library_global
from pdes.state.paths import sharing_error, unsavable_error
from pdes.state.presumed import presume_constant
from pdes.state.shapes import Unsavable, attributes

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

    def __init__(self, after_event: bool) -> None:
        self.after_event = after_event
        self.owners = WordMap()
        self.states: dict[int, Any] = {}
        self.held: list[Any] = []  # keeps the addresses in `owners` alive
        self.arrays: list[Any] = []
        self.managers: list[Any] = []  # of pandas' frames, each with its LP
        self.functions: list[Any] = []  # each with its LP
        self.met_view = self.presumes = self.knows_caches = False

    def add(self, lp: cython.Py_ssize_t, state: object) -> None:
        self.states[lp] = state
        info = type_info(state)
        is_ordinary: bool = info.shape == Shape.OBJECT and not info.frozen
        if is_ordinary and not is_shared(state) and has_private_contents(state):
            self.claim(lp, state)
            return
        self.walk(lp, state, state)

    def walk(self, lp: cython.Py_ssize_t, state: object, root: object) -> int:
        """Claim the mutable objects under `root`, but leave what functions hold for later."""
        unvisited = [root]
        entered = set()
        while unvisited:
            value = unvisited.pop()
            if is_scalar(cython.cast(Ref, value)) or is_shared(value):
                continue
            info = type_info(value)
            if info.shape == Shape.FUNCTION:
                self.functions.append((lp, value))
                continue
            if info.shape == Shape.ATOM or (info.shape == Shape.ARRAY and is_read_only(value)):
                continue
            try:
                is_library: bool = info.shape in (Shape.OBJECT, Shape.REDUCED)
                is_library = is_library and is_from_frames_or_masks(info.cls)
                if is_library and frames.is_never_written(info.cls):
                    continue
                may_be_named: bool = info.shape == Shape.REDUCED and not is_collection(value, info)
                if may_be_named and not is_library and not reduce(value):
                    continue
                if info.frozen or info.cls is CACHE_WRAPPER:
                    if id(value) in entered:
                        continue
                    entered.add(id(value))
                    self.held.append(value)
                elif not self.claim(lp, value):
                    continue
                if is_library:
                    unvisited.extend(self.library_parts(lp, value))
                elif info.frozen and info.shape == Shape.OBJECT:
                    caches = frozen_caches(info.cls)
                    unvisited.extend([y for x, y in attributes(value).items() if x not in caches])
                elif value is not state or not has_private_contents(state):
                    unvisited.extend(parts(value))
            except Unsavable as error:
                raise unsavable_error(error, state, f"LP {lp}") from None
        return 0

    def library_parts(self, lp: int, value: Any) -> list[Any]:
        """List the parts of a pandas object or masked array, less those that its library shares."""
        if frames.is_manager(type(value)):
            self.managers.append((lp, value))
            return frames.owned_values(value)
        recipe = reduce(value)
        if isinstance(value, np.ndarray):
            return [as_array(value), np.ma.getmask(value)] if recipe else []
        if inherits(type(value), "pandas", "NDFrame") and type(recipe[2]) is dict:
            return [part for name, part in recipe[2].items() if name != "_metadata"]
        return list(recipe[1:5])

    def claim_functions(self) -> None:
        """Claim what functions hold. At the start, what they share is presumed not to change."""
        self.presumes = not self.after_event
        seen = set()
        while self.functions:
            lp, held = self.functions.pop()
            for function in local_functions(held, is_constant):
                if (lp, function) not in seen:
                    seen.add((lp, function))
                    if not has_attributes(function) or self.claim(lp, function):
                        values = defaults_of(function), list(vars(function).values())
                        self.walk(lp, self.states[lp], values)

    def claim(self, lp: cython.Py_ssize_t, value: Any) -> bool:
        """Record that `lp` holds `value`, and return whether that is new. Raise if another does."""
        owner = self.owner(value)
        if owner >= 0:
            if owner != lp:
                self.settle(lp, owner, value)
            return False
        address = cython.cast(cython.size_t, cython.cast(Ref, value))
        self.owners.put(address, cython.cast(cython.p_void, lp + 1))
        self.held.append(value)
        if cnp.PyArray_CheckExact(value):
            self.arrays.append(value)
            self.met_view |= value.base is not None
        elif PyObject_CheckBuffer(value) and is_buffer(value):
            self.claim(lp, as_array(value))
        return True

    def settle(self, lp: int, owner: int, value: Any) -> None:
        """Raise for a value that two LPs hold, unless it is not theirs to change."""
        if is_library_global(value):
            return
        if not self.knows_caches:
            self.knows_caches = True
            declare_cached_values()
        if is_shared(value):
            return
        error = sharing_error(self.states, lp, value, owner, value)
        if not self.presumes or value is self.states[lp] or value is self.states[owner]:
            raise error
        presume_constant(value, error)

    def owner(self, value: object) -> cython.Py_ssize_t:
        address = cython.cast(cython.size_t, cython.cast(Ref, value))
        return cython.cast(cython.Py_ssize_t, self.owners.get(address)) - 1

    def check_arrays(self) -> None:
        """Raise if two LPs hold arrays whose memory overlaps."""
        pair = frames.entangled(self.managers) if self.after_event and self.managers else ()
        if pair:
            raise sharing_error(self.states, *pair[0], *pair[1])
        for group in clusters(self.arrays) if self.met_view else ():
            for first, second in itertools.combinations(group, 2):
                lp, other = self.owner(second), self.owner(first)
                is_own: bool = lp == other or (is_shared(first) and is_shared(second))
                if not is_own and np.shares_memory(first, second):
                    raise sharing_error(self.states, lp, second, other, first)


def is_unshared(state: Ref, references: cython.int) -> bool:
    """Return True if only the engine, with its `references`, can reach any part of `state`."""
    return refcount(state) == references and has_private_contents(cython.cast(object, state))


def check_ownership(states: Iterable[tuple[int, Any]], after_event: bool = False) -> None:
    """Raise `ModelError` if two of these LPs hold one mutable object.

    Each LP is copied at the start of a run, which parts some that an event must not leave shared.
    """
    owners: OwnerTable = OwnerTable(after_event)
    for lp, state in states:
        owners.add(lp, state)
    owners.claim_functions()
    owners.check_arrays()
