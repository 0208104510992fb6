"""The cheapest snapshot: a state laid flat in one tuple, which shares all its immutable values.

A container is written as its `TypeInfo`, its contents, and `END`. Only a tree can be flattened,
with each mutable part referenced exactly once, so a flat snapshot also proves that no other LP
holds any of them. Most states are such trees. The rest go to the `Copier`.
"""

from typing import Any

import cython
from cython.cimports import numpy as cnp
from cython.cimports.cpython.dict import PyDict_Next
from cython.cimports.cpython.list import PyList_New
from cython.cimports.cpython.tuple import PyTuple_New
from cython.cimports.libc.stdint import int64_t
from cython.cimports.pdes.primitives.capi import (
    PyObject_GC_UnTrack,
    Ref,
    Type,
    items_of,
    refcount,
    retain,
    size_of,
    type_of,
)
from cython.cimports.pdes.primitives.memory import Stack
from cython.cimports.pdes.state.constants import is_shared
from cython.cimports.pdes.state.containers import (
    empty_collection,
    fill_collection,
    is_collection,
    members_of,
    setting_of,
)
from cython.cimports.pdes.state.fields import (
    add_field,
    new_object,
    next_field,
    read_slot,
    shares_dict,
    write_slot,
)
from cython.cimports.pdes.state.ownership import is_immutable
from cython.cimports.pdes.state.shapes import Collection, Shape, TypeInfo, is_scalar, type_info

cnp.import_array()

END = cython.declare(object, object())
MAX_DEPTH = cython.declare(cython.int, 24)

# Rough nanoseconds, as in the copier.
SNAPSHOT_COST = cython.declare(int64_t, 60)
ITEM_COST = cython.declare(int64_t, 6)
PART_COST = cython.declare(int64_t, 50)  # of looking into what is no scalar
COLLECTION_COST = cython.declare(int64_t, 80)
ARRAY_COST = cython.declare(int64_t, 160)
BYTES_PER_NANOSECOND = cython.declare(int64_t, 8)


def is_flat_snapshot(value: Ref) -> bool:
    if type_of(value) != cython.cast(Type, tuple) or not size_of(value):
        return False
    return type_of(items_of(cython.cast(object, value))[0]) == cython.cast(Type, TypeInfo)


class Flattener:
    """Makes flat snapshots, and states from them. Each `add` returns False if it cannot."""

    def __init__(self) -> None:
        self.items = Stack()  # borrowed from the state
        self.held: list[Any] = []  # what is in the snapshot, and not in the state
        self.known: cython.pointer[Ref] = cython.NULL
        self.known_size = self.cost = self.position = 0
        self.restoring: Any = None

    def flatten(self, state: Ref, earlier: Ref) -> Any:
        """Return a flat snapshot of a state, or None if it is not a tree.

        A part that stands where it stood in the `earlier` snapshot is immutable, and is not
        examined.
        """
        self.known_size = self.items.size = self.cost = 0
        if earlier and is_flat_snapshot(earlier):
            self.known, self.known_size = items_of(cython.cast(object, earlier)), size_of(earlier)
        flat = None
        if refcount(state) == 1 and not is_shared(cython.cast(object, state)):
            value = cython.cast(object, state)
            if self.add_contents(value, type_info(value), 0):
                flat = PyTuple_New(self.items.size)
                PyObject_GC_UnTrack(cython.cast(Ref, flat))  # it can be in no cycle
                slots = items_of(flat)
                for index in range(self.items.size):
                    slots[index] = cython.cast(Ref, self.items.items[index])
                    retain(slots[index])
                self.cost += SNAPSHOT_COST + ITEM_COST * self.items.size
        if self.held:
            self.held.clear()
        return flat

    def add(self, value: Ref, references: cython.int, depth: cython.int) -> bool:
        """Append any value. `references` is the count that one with a single holder has here."""
        items = self.items
        known: bool = items.size < self.known_size and self.known[items.size] == value
        if known or is_scalar(value):
            if items.size < items.capacity:
                items.items[items.size] = value
                items.size += 1
            else:
                items.push(value)
            return True
        return self.add_other(value, references, depth)

    def add_other(self, value: Ref, references: cython.int, depth: cython.int) -> bool:
        """Append a value that is no scalar: itself if it is immutable, else its contents."""
        self.cost += PART_COST
        alone = refcount(value) == references
        info = type_info(cython.cast(object, value))
        changes: bool = not info.frozen and info.shape in (Shape.LIST, Shape.DICT, Shape.OBJECT)
        changes |= info.collection != Collection.NO_COLLECTION
        if not (alone and changes) and is_immutable(value):
            self.items.push(value)
            return True
        if not alone or depth > MAX_DEPTH:
            return False
        return self.add_contents(cython.cast(object, value), info, depth + 1)

    def add_contents(self, value: Any, info: TypeInfo, depth: cython.int) -> bool:
        self.items.push(cython.cast(Ref, info))
        if info.shape == Shape.LIST or info.shape == Shape.TUPLE:
            for index in range(size_of(cython.cast(Ref, value))):
                if not self.add(items_of(value)[index], 1, depth):
                    return False
        elif info.shape == Shape.DICT:
            if not self.add_pairs(value, depth):
                return False
        elif info.shape == Shape.OBJECT:
            if info.slots and not self.add_slots(value, info, depth):
                return False
            if info.has_dict and not self.add_fields(value, depth):
                return False
        elif is_collection(value, info):
            if not self.add_collection(value, info, depth):
                return False
        elif info.shape == Shape.ARRAY and is_simple_array(value):
            self.held.append(cnp.PyArray_NewCopy(value, cnp.NPY_KEEPORDER))
            self.items.push(items_of(self.held)[len(self.held) - 1])
            self.cost += ARRAY_COST + cnp.PyArray_NBYTES(value) // BYTES_PER_NANOSECOND
        else:
            return False
        self.items.push(cython.cast(Ref, END))
        return True

    def add_pairs(self, fields: object, depth: cython.int) -> bool:
        position: cython.Py_ssize_t = 0
        key = item = cython.cast(Ref, cython.NULL)
        while PyDict_Next(
            fields, cython.address(position), cython.address(key), cython.address(item)
        ):
            # No count of references is right for a key, which must be immutable.
            if not (self.add(key, -1, depth) and self.add(item, 1, depth)):
                return False
        return True

    def add_fields(self, value: object, depth: cython.int) -> bool:
        if shares_dict(value):
            return False
        position: cython.Py_ssize_t = 0
        name = item = cython.cast(Ref, cython.NULL)
        while next_field(
            value, cython.address(position), cython.address(name), cython.address(item)
        ):
            if not (self.add(name, -1, depth) and self.add(item, 1, depth)):
                return False
        return True

    def add_collection(self, value: object, info: TypeInfo, depth: cython.int) -> bool:
        setting = setting_of(value, info)
        if not self.add(cython.cast(Ref, setting), -1, depth):
            return False
        if type(setting) is int:  # a deque makes its `maxlen` anew each time
            self.held.append(setting)
        self.cost += COLLECTION_COST
        if info.collection in (Collection.COUNTER, Collection.DEFAULT_DICT):
            return self.add_pairs(value, depth)
        members = members_of(value, info)
        for index in range(len(members)):
            is_key: bool = info.collection == Collection.ORDERED_DICT and index % 2 == 0
            if not self.add(items_of(members)[index], -1 if is_key else 2, depth):
                return False
        return True

    def add_slots(self, value: object, info: TypeInfo, depth: cython.int) -> bool:
        """Append every slot in order, and `END` for an unset one, so that none needs a name."""
        for index in range(len(info.slots)):
            item = read_slot(value, items_of(info.slots)[index])
            if not self.add(item if item else cython.cast(Ref, END), 1, depth):
                return False
        return True

    def restore(self, flat: tuple[Any, ...]) -> Any:
        """Build a new state, equal to the one that was flattened."""
        self.restoring, self.position = flat, 0
        state = self.next_value()
        self.restoring = None
        return state

    def at_end(self) -> bool:
        """Return whether the next item is `END`, and skip it if so."""
        ends = items_of(self.restoring)[self.position] == cython.cast(Ref, END)
        self.position += ends
        return ends

    def next_value(self) -> Any:
        item = items_of(self.restoring)[self.position]
        self.position += 1
        if type_of(item) != cython.cast(Type, TypeInfo):
            return cython.cast(object, item)
        return self.next_container(cython.cast(TypeInfo, item))

    def next_container(self, info: TypeInfo) -> Any:
        if info.shape == Shape.ARRAY:
            self.position += 2
            return cnp.PyArray_NewCopy(self.restoring[self.position - 2], cnp.NPY_KEEPORDER)
        if info.shape == Shape.OBJECT:
            return self.next_object(info)
        if info.shape == Shape.LIST:
            return self.next_items()
        if info.shape == Shape.TUPLE:
            return tuple.__new__(info.cls, self.next_items())
        if info.shape == Shape.REDUCED:
            collection = empty_collection(info, self.next_value())
            fill_collection(collection, info, self.next_items())
            return collection
        pairs = {}
        while not self.at_end():
            key = self.next_value()
            pairs[key] = self.next_value()
        return pairs

    def next_items(self) -> list[Any]:
        """Read up to the END. Most lists hold no container, and are then made at their size."""
        start, slots = self.position, items_of(self.restoring)
        while slots[self.position] != cython.cast(Ref, END):
            if type_of(slots[self.position]) == cython.cast(Type, TypeInfo):
                break
            self.position += 1
        items = PyList_New(self.position - start)
        for index in range(self.position - start):
            items_of(items)[index] = slots[start + index]
            retain(slots[start + index])
        while not self.at_end():
            items.append(self.next_value())
        return items

    def next_object(self, info: TypeInfo) -> Any:
        value = new_object(cython.cast(Type, info.cls))
        for index in range(len(info.slots)):
            if not self.at_end():
                item = self.next_value()
                write_slot(value, items_of(info.slots)[index], item)
        while not self.at_end():
            name = self.next_value()
            add_field(value, name, self.next_value())
        return value


@cython.cfunc
def is_simple_array(array: Any) -> bool:
    """Return whether an array is writable, holds no objects, and is no view of other memory."""
    plain = cnp.PyArray_TYPE(array) not in (cnp.NPY_OBJECT, cnp.NPY_VOID)
    return plain and cnp.PyArray_ISWRITEABLE(array) and not cnp.PyArray_BASE(array)
