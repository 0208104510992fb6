"""The cheapest snapshot: a state laid flat in one tuple, which shares all its immutable values.

A container is its `Layout`, its contents, and `END`. Only a tree can be taped, with each mutable
part referenced exactly once, so a tape is also proof that no other LP holds any of them. Most
states are such trees. The rest go to the `Copier`.
"""

from typing import Any

import cython
from cython.cimports import numpy as cnp
from cython.cimports.cpython.dict import PyDict_Next
from cython.cimports.cpython.tuple import PyTuple_New
from cython.cimports.libc.stdint import int64_t
from cython.cimports.pdes.primitives.capi import (
    PyMemberDescrObject,
    PyObject_GC_UnTrack,
    PyObject_GenericGetDict,
    PyObject_GenericSetAttr,
    PyType_GenericAlloc,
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
from cython.cimports.pdes.state.ownership import is_immutable
from cython.cimports.pdes.state.shapes import Layout, Shape, is_scalar, layout_of

cnp.import_array()

END = cython.declare(object, object())
DEEPEST = cython.declare(cython.int, 24)

# Rough nanoseconds, as in the copier.
TAPE_COST = cython.declare(int64_t, 60)
ITEM_COST = cython.declare(int64_t, 6)
ARRAY_COST = cython.declare(int64_t, 160)
BYTES_PER_NANOSECOND = cython.declare(int64_t, 8)


def is_tape(value: Ref) -> bool:
    if type_of(value) != cython.cast(Type, tuple) or not size_of(value):
        return False
    return type_of(items_of(cython.cast(object, value))[0]) == cython.cast(Type, Layout)


class Recorder:
    def __init__(self) -> None:
        self.items = Stack()  # borrowed from the state
        self.arrays: list[Any] = []  # copies, which nothing else holds yet
        self.known: cython.pointer[Ref] = cython.NULL
        self.known_size = self.cost = self.position = 0
        self.playing: Any = None

    def record(self, state: Ref, earlier: Ref) -> Any:
        """A tape, or None. What stands where it stood on an `earlier` tape is not looked into."""
        self.known_size = self.items.size = self.cost = 0
        if earlier and is_tape(earlier):
            self.known, self.known_size = items_of(cython.cast(object, earlier)), size_of(earlier)
        tape = None
        if refcount(state) == 1 and not is_shared(cython.cast(object, state)):
            value = cython.cast(object, state)
            if self.add_contents(value, layout_of(value), 0):
                tape = PyTuple_New(self.items.size)
                PyObject_GC_UnTrack(cython.cast(Ref, tape))  # it can be in no cycle
                slots = items_of(tape)
                for index in range(self.items.size):
                    slots[index] = cython.cast(Ref, self.items.items[index])
                    retain(slots[index])
                self.cost += TAPE_COST + ITEM_COST * self.items.size
        if self.arrays:
            self.arrays.clear()
        return tape

    def add(self, value: Ref, references: cython.int, depth: cython.int) -> bool:
        """`references` is the count that a value with a single holder has at this point."""
        items = self.items
        known: bool = items.size < self.known_size and self.known[items.size] == value
        if known or type_of(value) == cython.cast(Type, int) or is_scalar(value):
            if items.size < items.capacity:
                items.items[items.size] = value
                items.size += 1
            else:
                items.push(value)
            return True
        return self.add_other(value, references, depth)

    def add_other(self, value: Ref, references: cython.int, depth: cython.int) -> bool:
        alone = refcount(value) == references
        layout = layout_of(cython.cast(object, value))
        changes = not layout.frozen and layout.shape in (Shape.LIST, Shape.DICT, Shape.OBJECT)
        if not (alone and changes) and is_immutable(value):
            self.items.push(value)
            return True
        if not alone or depth > DEEPEST:
            return False
        return self.add_contents(cython.cast(object, value), layout, depth + 1)

    def add_contents(self, value: Any, layout: Layout, depth: cython.int) -> bool:
        self.items.push(cython.cast(Ref, layout))
        if layout.shape == Shape.LIST or layout.shape == Shape.TUPLE:
            for index in range(size_of(cython.cast(Ref, value))):
                if not self.add(items_of(value)[index], 1, depth):
                    return False
        elif layout.shape == Shape.DICT:
            if not self.add_pairs(value, depth):
                return False
        elif layout.shape == Shape.OBJECT:
            if layout.slots and not self.add_slots(value, layout, depth):
                return False
            if layout.has_dict:
                fields = PyObject_GenericGetDict(value, cython.NULL)
                if refcount(cython.cast(Ref, fields)) > 2 or not self.add_pairs(fields, depth):
                    return False
        elif layout.shape == Shape.ARRAY and is_simple_array(value):
            self.arrays.append(cnp.PyArray_NewCopy(value, cnp.NPY_KEEPORDER))
            self.items.push(items_of(self.arrays)[len(self.arrays) - 1])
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

    def add_slots(self, value: object, layout: Layout, depth: cython.int) -> bool:
        """Every slot has its place on the tape, so none needs a name."""
        for index in range(len(layout.slots)):
            item = read_slot(cython.cast(Ref, value), items_of(layout.slots)[index])
            if not self.add(item if item else cython.cast(Ref, END), 1, depth):
                return False
        return True

    def play(self, tape: tuple[Any, ...]) -> Any:
        """A new state, equal to the one recorded."""
        self.playing, self.position = tape, 0
        state = self.next_value()
        self.playing = None
        return state

    def at_end(self) -> bool:
        ends = items_of(self.playing)[self.position] == cython.cast(Ref, END)
        self.position += ends
        return ends

    def next_value(self) -> Any:
        item = self.playing[self.position]
        self.position += 1
        if type(item) is not Layout:
            return item
        layout = cython.cast(Layout, item)
        if layout.shape == Shape.ARRAY:
            self.position += 2
            return cnp.PyArray_NewCopy(self.playing[self.position - 2], cnp.NPY_KEEPORDER)
        if layout.shape == Shape.LIST or layout.shape == Shape.TUPLE:
            items = []
            while not self.at_end():
                items.append(self.next_value())
            return items if layout.shape == Shape.LIST else tuple.__new__(layout.cls, items)
        fields: dict[Any, Any] = {}
        value: Any = fields
        if layout.shape == Shape.OBJECT:
            value = PyType_GenericAlloc(cython.cast(Type, layout.cls), 0)
            if layout.has_dict:
                PyObject_GenericSetAttr(value, "__dict__", fields)
            for slot in layout.slots:
                if not self.at_end():
                    slot.__set__(value, self.next_value())
        while not self.at_end():
            key = self.next_value()
            fields[key] = self.next_value()
        return value


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def read_slot(value: Ref, member: Ref) -> Ref:
    """Borrowed, or NULL if the slot is unset."""
    offset = cython.cast(cython.pointer[PyMemberDescrObject], member).d_member.offset
    return cython.cast(cython.pointer[Ref], cython.cast(cython.p_char, value) + offset)[0]


@cython.cfunc
def is_simple_array(array: Any) -> bool:
    """Writable, holding no objects, and no view of other memory."""
    plain = cnp.PyArray_TYPE(array) not in (cnp.NPY_OBJECT, cnp.NPY_VOID)
    return plain and cnp.PyArray_ISWRITEABLE(array) and not cnp.PyArray_BASE(array)
