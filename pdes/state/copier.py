"""Structural copies, for snapshots and for values sent in events.

A copy shares what is immutable, and keeps aliases, cycles and overlapping arrays. An object whose
reference count is 1 can be reached only once, so most states are copied without a memo.
"""

import functools
import types
from typing import Any
from weakref import getweakrefcount

import cython
from cython.cimports import numpy as cnp
from cython.cimports.cpython.buffer import PyObject_CheckBuffer
from cython.cimports.cpython.dict import PyDict_Next, PyDict_Update
from cython.cimports.cpython.list import PyList_SetSlice
from cython.cimports.pdes.primitives.capi import (
    PyObject_GenericGetDict,
    PyObject_GenericSetAttr,
    PyType_GenericAlloc,
    Ref,
    items_of,
    refcount,
    size_of,
    type_of,
)
from cython.cimports.pdes.primitives.wordmap import WordMap
from cython.cimports.pdes.state.constants import is_read_only, is_shared, note_immutable, proven
from cython.cimports.pdes.state.containers import (
    empty_collection,
    fill_collection,
    is_collection,
    members_of,
    setting_of,
)
from cython.cimports.pdes.state.fields import (
    add_field,
    has_inline_fields,
    new_object,
    next_field,
    read_slot,
    write_slot,
)
from cython.cimports.pdes.state.shapes import (
    Collection,
    Opaque,
    Shape,
    TypeInfo,
    attributes,
    has_only_scalar_attributes,
    holds_only_scalars,
    is_scalar,
    parts,
    reduce,
    type_info,
)

from pdes.state.array_views import is_buffer, make_view, view_key, view_recipes
from pdes.state.classes import CACHED_HASH
from pdes.state.constants import is_shared as is_constant  # a Python function, to pass on
from pdes.state.functions import (
    blank_copy,
    closure_of,
    contents_of,
    defaults_of,
    fill_function,
    has_attributes,
    is_enclosed_by_running_code,
    local_functions,
    rebound_names,
)
from pdes.state.recipes import fill
from pdes.state.shapes import Unsavable

cnp.import_array()

# Below this depth a container is filled later, from a list, so the C stack stays short.
DEFER_DEPTH = cython.declare(cython.int, 60)
# Tuples, and objects built by their own constructor, cannot be filled later.
MAX_DEPTH = cython.declare(cython.int, 25_000)

# Rough nanoseconds. They only steer how often an LP is saved.
CONTAINER_COST = cython.declare(cython.int, 140)
ITEM_COST = cython.declare(cython.int, 4)
RECIPE_COST = cython.declare(cython.int, 2000)
BYTES_PER_NANOSECOND = cython.declare(cython.int, 8)

CALLBACKS = (types.MethodType, types.BuiltinMethodType, types.MethodWrapperType, functools.partial)


class Copier:
    """Makes deep copies. After each, `cost`, `met_set` and `met_opaque` describe the value."""

    def __init__(self) -> None:
        self.clones = WordMap()
        self.held: list[Any] = []  # keeps the addresses in `clones` alive
        self.arrays: list[Any] = []  # and buffers, that might overlap another
        self.unfilled: list[Any] = []
        self.pieces: Any = None
        self.recipes: Any = None
        self.stand_ins: Any = None  # what to copy in place of some callbacks, by address

    def copy(self, value: object) -> Any:
        """Return a copy of `value`, or `value` itself if it is immutable all the way down."""
        self.busy = True
        try:
            clone = self.copy_once(value)
            if self.met_view and len(self.arrays) > 1:
                self.recipes = view_recipes(self.arrays)
                if self.recipes:
                    clone = self.copy_once(value)
            return clone
        finally:
            self.busy, self.recipes = False, None
            if self.held:
                self.held.clear()
                self.arrays.clear()
                self.unfilled.clear()

    def split(self, value: object) -> tuple[Any, list[Any]]:
        """Copy a value in pieces of bounded depth, which pickle can walk. See `rejoin`."""
        self.pieces = []
        try:
            return self.copy(value), self.pieces
        finally:
            self.pieces = None

    def copy_once(self, value: object) -> Any:
        """Walk and copy a value. `copy` does so a second time if arrays proved to overlap."""
        self.clones.clear()
        self.cost = self.depth = self.strict = 0
        self.met_set = self.met_opaque = self.met_view = self.met_method = False
        if self.pieces:
            self.pieces.clear()
        clone = self.clone(value, False)
        self.fill_deferred(0)
        return clone

    def clone(self, value: Any, alone: bool) -> Any:
        """Copy one part by its shape. If it is `alone`, one path reaches it: it needs no memo."""
        if is_scalar(cython.cast(Ref, value)):
            return value
        info = type_info(value)
        if info.shape == Shape.ATOM:
            self.met_opaque |= isinstance(value, Opaque)
            return value
        if not alone:
            if is_shared(value):
                return value
            known = self.known_clone(value)
            if known:
                return cython.cast(object, known)
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise Unsavable(value, f"it is nested more than {MAX_DEPTH} levels deep")
        if info.shape == Shape.TUPLE:
            clone = self.clone_tuple(value, alone)
        elif info.frozen:
            clone = self.clone_frozen(value, info)
        elif info.shape == Shape.ARRAY:
            clone = self.clone_array(value, alone)
        elif info.shape == Shape.REDUCED and is_collection(value, info):
            clone = self.clone_collection(value, info, alone)
        elif info.shape == Shape.REDUCED:
            clone = self.clone_reduced(value)
        elif info.shape == Shape.FUNCTION:
            clone = self.clone_function(value)
        else:
            clone = self.clone_container(value, info, alone)
        self.depth -= 1
        return clone

    def clone_completely(self, value: object) -> Any:
        """Clone a value with nothing deferred, for user code that is about to look inside it."""
        deferred = len(self.unfilled)
        self.strict += 1
        clone = self.clone(value, False)
        self.fill_deferred(deferred)
        self.strict -= 1
        return clone

    def clone_key(self, key: object) -> Any:
        """Clone a dict's key or a set's member, completely if its hash depends on its contents."""
        if is_scalar(cython.cast(Ref, key)):
            return key
        return (
            self.clone_completely(key) if type_info(key).hashed_by_value else self.clone(key, False)
        )

    def known_clone(self, value: object) -> Ref:
        address = cython.cast(cython.size_t, cython.cast(Ref, value))
        return cython.cast(Ref, self.clones.get(address))

    def remember(self, value: object, clone: object) -> Any:
        """Enter a clone in the memo, and return the one to use: a cycle may have made another."""
        known = self.known_clone(value)
        if known:
            return cython.cast(object, known)
        self.clones.put(
            cython.cast(cython.size_t, cython.cast(Ref, value)), cython.cast(Ref, clone)
        )
        self.held.append(value)
        self.held.append(clone)
        return clone

    def clone_container(self, value: object, info: TypeInfo, alone: bool) -> Any:
        clone = empty_like(value, info)
        deferred = self.depth >= DEFER_DEPTH
        # A recipe may follow a weak reference, which the reference count leaves out.
        if deferred or not alone or (info.shape == Shape.OBJECT and getweakrefcount(value)):
            self.remember(value, clone)
        if deferred:
            self.unfilled.append((clone, value, info))
        else:
            self.fill(clone, value, info)
        return clone

    def fill_deferred(self, keep: cython.Py_ssize_t) -> int:
        """Fill the containers that were deferred for their depth, but for the first `keep`."""
        while len(self.unfilled) > keep:
            clone, value, info = self.unfilled.pop()
            if self.pieces is not None and not self.strict:
                self.pieces.append((clone, empty_like(value, info)))
                clone = self.pieces[-1][1]
            self.fill(clone, value, info)
        return 0

    def fill(self, clone: Any, value: Any, info: TypeInfo) -> int:
        self.cost += CONTAINER_COST
        if info.shape == Shape.OBJECT:
            self.fill_object(clone, value, info)
        elif info.shape == Shape.LIST:
            self.fill_list(clone, value)
        elif info.shape == Shape.DICT:
            self.fill_dict(clone, value, True)
        else:
            self.met_set |= not self.strict
            self.cost += 5 * ITEM_COST * len(value)
            for item in cython.cast(set, value):
                cython.cast(set, clone).add(self.clone_key(item))
        return 0

    def fill_list(self, clone: list[Any], value: list[Any]) -> int:
        self.cost += ITEM_COST * len(value)
        PyList_SetSlice(clone, 0, 0, value)
        for index in range(len(clone)):
            item = items_of(clone)[index]
            if not is_scalar(item):
                alone = refcount(item) == 2  # the original's reference and the clone's
                clone[index] = self.clone(cython.cast(object, item), alone)
        return 0

    def fill_dict(self, clone: dict[Any, Any], value: dict[Any, Any], alone: bool) -> int:
        self.cost += 3 * ITEM_COST * len(value)
        PyDict_Update(clone, value)
        position: cython.Py_ssize_t = 0
        key = item = cython.cast(Ref, cython.NULL)
        rekeyed: bool = False
        while PyDict_Next(
            value, cython.address(position), cython.address(key), cython.address(item)
        ):
            if not is_scalar(item):
                item_alone = alone and refcount(item) == 2
                item_clone = self.clone(cython.cast(object, item), item_alone)
                if cython.cast(Ref, item_clone) != item:
                    clone[cython.cast(object, key)] = item_clone
            if not is_scalar(key):
                rekeyed |= self.clone_key(cython.cast(object, key)) is not cython.cast(object, key)
        if rekeyed:
            pairs = list(clone.items())
            clone.clear()
            for old_key, item_clone in pairs:
                clone[self.clone_key(old_key)] = item_clone
        return 0

    def fill_object(self, clone: object, value: object, info: TypeInfo) -> int:
        if info.has_dict and has_inline_fields(value):
            self.fill_fields(clone, value)
        elif info.has_dict:
            fields = PyObject_GenericGetDict(value, cython.NULL)
            alone = refcount(cython.cast(Ref, fields)) == 2
            if alone:
                cloned_fields: Any = {}
                PyObject_GenericSetAttr(clone, "__dict__", cloned_fields)
                self.fill_dict(cloned_fields, fields, True)
            else:  # the model also holds `vars(value)`
                PyObject_GenericSetAttr(clone, "__dict__", self.clone(fields, False))
        self.cost += 2 * ITEM_COST * len(info.slots)
        for index in range(len(info.slots)):
            item = read_slot(value, items_of(info.slots)[index])
            if item:
                alone = refcount(item) == 1
                item_clone = self.clone(cython.cast(object, item), alone)
                write_slot(clone, items_of(info.slots)[index], item_clone)
        return 0

    def fill_fields(self, clone: object, value: object) -> int:
        position: cython.Py_ssize_t = 0
        name = item = cython.cast(Ref, cython.NULL)
        while next_field(
            value, cython.address(position), cython.address(name), cython.address(item)
        ):
            self.cost += 2 * ITEM_COST
            alone = refcount(item) == 1
            add_field(
                clone, cython.cast(object, name), self.clone(cython.cast(object, item), alone)
            )
        return 0

    def clone_collection(self, value: Any, info: TypeInfo, alone: bool) -> Any:
        self.cost += 2 * CONTAINER_COST
        setting = setting_of(value, info)
        made = empty_collection(info, None if setting is None else self.clone_completely(setting))
        clone = made if alone else self.remember(value, made)
        if clone is not made:
            return clone
        if info.collection in (Collection.COUNTER, Collection.DEFAULT_DICT):
            self.fill_dict(cython.cast(dict, clone), cython.cast(dict, value), True)
            return clone
        members = members_of(value, info)
        has_keys: bool = info.collection == Collection.ORDERED_DICT
        self.cost += (12 if has_keys else 3) * ITEM_COST * len(members)
        for index in range(len(members)):
            item = items_of(members)[index]
            if is_scalar(item):
                continue
            if has_keys and index % 2 == 0:
                members[index] = self.clone_key(cython.cast(object, item))
            else:
                alone = refcount(item) == 2  # the collection's reference and the list's
                members[index] = self.clone(cython.cast(object, item), alone)
        fill_collection(clone, info, members)
        return clone

    def clone_tuple(self, value: Any, alone: bool) -> Any:
        """Clone a tuple, or return it if no item needs a copy.

        A cycle can enter a tuple twice, unless it is `alone`. Only then may its items be alone.
        """
        if holds_only_scalars(value):
            self.cost += ITEM_COST
            note_immutable(value)
            return value
        self.cost += CONTAINER_COST
        clones = []
        changed: bool = False
        for index in range(size_of(cython.cast(Ref, value))):
            item = items_of(value)[index]
            item_alone = alone and refcount(item) == 1
            clones.append(self.clone(cython.cast(object, item), item_alone))
            changed |= items_of(clones)[index] != item
        if changed:
            clone = tuple(clones) if type(value) is tuple else tuple.__new__(type(value), clones)
        else:
            clone = value
            if not self.met_opaque:
                note_immutable(value)
        return clone if alone else self.remember(value, clone)

    def clone_frozen(self, value: Any, info: TypeInfo) -> Any:
        """Clone a frozenset or a frozen dataclass, or return it if no part needs a copy."""
        if info.shape == Shape.OBJECT and has_only_scalar_attributes(value, info):
            self.cost += 5 * ITEM_COST
            return value
        clones = []
        changed: bool = False
        for item in parts(value):
            clone = (
                self.clone_key(item) if info.shape == Shape.FROZENSET else self.clone(item, False)
            )
            changed |= clone is not item
            clones.append(clone)
        self.cost += CONTAINER_COST
        if not changed:
            if not self.met_opaque:
                note_immutable(value)
            return self.remember(value, value)
        if info.shape == Shape.FROZENSET:
            return self.remember(value, frozenset(clones))
        clone = empty_like(value, info)
        fields = dict(zip(attributes(value), clones, strict=True))
        if CACHED_HASH in fields:  # which may depend on the addresses of the parts
            fields[CACHED_HASH] = None
        set_attributes(clone, fields)
        return self.remember(value, clone)

    def clone_array(self, array: Any, alone: bool) -> Any:
        if is_read_only(array):
            return array
        self.cost += CONTAINER_COST + cnp.PyArray_NBYTES(array) // BYTES_PER_NANOSECOND
        recipe = self.recipes.get(view_key(array)) if self.recipes else None
        if recipe:
            memory = (
                recipe[0] if cnp.PyArray_CheckExact(recipe[0]) else self.clone(recipe[0], False)
            )
            return self.remember(array, make_view(memory, *recipe[1:]))
        clone = cnp.PyArray_NewCopy(array, cnp.NPY_KEEPORDER)
        is_view = cnp.PyArray_BASE(array) != cython.NULL
        if is_view or not alone:
            self.met_view |= is_view
            self.arrays.append(array)
            self.remember(array, clone)
        if cnp.PyArray_TYPE(array) in (cnp.NPY_OBJECT, cnp.NPY_VOID) and array.dtype.hasobject:
            for index, item in enumerate(parts(array)):
                clone.flat[index] = self.clone(item, False)
        if not cnp.PyArray_ISWRITEABLE(array):
            clone.flags.writeable = False
        return clone

    def clone_reduced(self, value: object) -> Any:
        """Clone a value by its recipe."""
        recipe = reduce(value)
        if not recipe:
            return value
        if isinstance(value, CALLBACKS):
            self.met_method = True
            if self.stand_ins and id(value) in self.stand_ins:
                recipe = reduce(self.stand_ins[id(value)])
        self.cost += RECIPE_COST
        make, arguments, state, items, pairs, set_state = recipe
        made = make(*self.clone_completely(arguments))
        clone = self.remember(value, made)
        if clone is not made:
            return clone
        if PyObject_CheckBuffer(value) and is_buffer(value):
            self.arrays.append(value)
            self.met_view |= cnp.PyArray_Check(value)
        are_keys: bool = isinstance(value, set)
        self.cost += 3 * ITEM_COST * (len(items) + 2 * len(pairs))
        items = [self.clone_key(item) if are_keys else self.clone(item, False) for item in items]
        pairs = [(self.clone_key(key), self.clone(item, False)) for key, item in pairs]
        fill(clone, (self.clone_completely(state), items, pairs, set_state))
        return clone

    def clone_function(self, function: Any) -> Any:
        """Clone a function if what it holds can change. Raise if its closure is mutable."""
        if self.stand_ins and id(function) in self.stand_ins:
            return self.clone(self.stand_ins[id(function)], False)
        changes: bool = False
        for each in local_functions(function, is_constant):
            changes |= has_attributes(each) or is_enclosed_by_running_code(each)
            for default in defaults_of(each):
                if type_info(default).shape != Shape.FUNCTION:
                    changes |= self.clone(default, False) is not default
        made = blank_copy(function) if changes else function
        clone = self.remember(function, made)
        if clone is not made:
            return clone
        rebound = rebound_names(function.__code__)
        for name, value in closure_of(function).items():
            is_function: bool = type_info(value).shape == Shape.FUNCTION
            if name in rebound or (self.clone(value, False) is not value and not is_function):
                advice = "use a method or functools.partial"
                raise Unsavable(function, f"it closes over {name!r}, which can change; {advice}")
        if changes:
            self.met_method = True  # like one, it takes objects along
            self.cost += RECIPE_COST
            fill_function(clone, self.clone_completely(contents_of(function)))
        else:
            proven.add(function)
        return clone


@cython.cfunc
def empty_like(value: object, info: TypeInfo) -> Any:
    if info.shape == Shape.OBJECT:
        if info.has_dict and has_inline_fields(value):
            return new_object(type_of(cython.cast(Ref, value)))
        return PyType_GenericAlloc(type_of(cython.cast(Ref, value)), 0)
    if info.shape == Shape.LIST:
        return []
    return {} if info.shape == Shape.DICT else set()


def set_attributes(target: object, values: dict[str, Any]) -> None:
    for name, value in values.items():
        object.__setattr__(target, name, value)


def is_copied(value: object) -> bool:
    """Return whether a value is or holds what can change, so that a copy of it is a new object."""
    try:
        return Copier().copy(value) is not value
    except Unsavable:
        return False


def rejoin(pieces: list[Any]) -> None:
    """Join the pieces of `Copier.split`: each placeholder takes the contents of its piece."""
    for placeholder, piece in pieces:
        if type(placeholder) is list:
            placeholder.extend(piece)
        elif type(placeholder) in (dict, set):
            placeholder.update(piece)
        else:
            set_attributes(placeholder, attributes(piece))
