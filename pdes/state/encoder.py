"""Writes common values in a compact encoding, which is much faster than pickle with our hooks.

It is for the workers of one run, and is never stored. `tags.pxd` gives the format. An object whose
reference count is 1 can be neither known nor met again, so most need no look-up. The bytes do not
depend on those counts: a state that comes back unchanged gives the same bytes.
"""

import enum
from typing import Any

import cython
import numpy as np
from cython.cimports import numpy as cnp
from cython.cimports.cpython.bytes import PyBytes_FromStringAndSize
from cython.cimports.cpython.dict import PyDict_Next
from cython.cimports.cpython.float import PyFloat_AS_DOUBLE
from cython.cimports.cpython.long import PyLong_AsLongLongAndOverflow
from cython.cimports.cpython.unicode import PyUnicode_DATA, PyUnicode_GET_LENGTH
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.libc.stdlib import free
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.primitives.capi import (
    Ref,
    Type,
    items_of,
    marshal,
    refcount,
    size_of,
    type_of,
)
from cython.cimports.pdes.primitives.memory import resize
from cython.cimports.pdes.primitives.wordmap import WordMap
from cython.cimports.pdes.state.constants import declared
from cython.cimports.pdes.state.containers import is_collection, members_of, setting_of
from cython.cimports.pdes.state.encoder import is_ascii
from cython.cimports.pdes.state.fields import next_field, read_slot, shares_dict
from cython.cimports.pdes.state.shapes import Shape, TypeInfo, type_info
from cython.cimports.pdes.state.tags import Tag

from pdes.state.array_views import view_recipes

cnp.import_array()

# A deeper value is left to pickle, so the C stack stays short.
MAX_DEPTH = cython.declare(cython.int, 64)
MAX_KEPT_BUFFER = cython.declare(cython.Py_ssize_t, 1 << 22)
MARSHAL_VERSION = cython.declare(cython.int, 2)  # the last that ignores reference counts
NUMPY_SCALARS = cython.declare(frozenset, frozenset(np.dtype(x).type for x in "?bhilqBHILQefdFD"))


class Encoder:
    """Writes one value at a time into a buffer that it reuses.

    `tokens` maps addresses to tokens. `pickle_global` gives a class's bytes, or None. Each `add`
    and `put` returns False if the value must be left to pickle.
    """

    def __init__(self, tokens: WordMap, pickle_global: Any) -> None:
        self.tokens, self.pickle_global = tokens, pickle_global
        self.numbers = WordMap()  # by address: twice the number, plus 1 once it may be repeated
        self.arrays: list[Any] = []
        self.buffer: cython.p_char = cython.NULL
        self.size = self.capacity = self.count = self.depth = 0

    def __dealloc__(self) -> None:
        free(self.buffer)

    def encode(self, value: object) -> bytes | None:
        """Return the bytes of `value`, or None if it holds what only pickle can write."""
        self.size = self.count = self.depth = 0
        self.met_set = self.met_view = False
        try:
            if not self.add(cython.cast(Ref, value), -1):
                return None
            if self.met_view and len(self.arrays) > 1 and view_recipes(self.arrays):
                return None
            return PyBytes_FromStringAndSize(self.buffer, self.size)
        finally:
            self.numbers.clear()
            if self.arrays:
                self.arrays.clear()
            if self.capacity > MAX_KEPT_BUFFER:
                free(self.buffer)
                self.buffer, self.capacity = cython.NULL, 0

    def room(self, size: cython.Py_ssize_t) -> cython.p_char:
        """Return the end of the output, with `size` bytes free after it."""
        if self.size + size > self.capacity:
            capacity = 2 * self.capacity + size + 256
            self.buffer = cython.cast(cython.p_char, resize(self.buffer, capacity))
            self.capacity = capacity
        return self.buffer + self.size

    def put_tag(self, tag: Tag) -> bool:
        self.room(1)[0] = tag
        self.size += 1
        return True

    def put_count(self, count: uint64_t) -> bool:
        """Write seven bits to a byte, lowest first. The top bit says that more follow."""
        end = self.room(10)
        last: cython.int = 0
        while count >= 128:
            end[last] = count | 128
            count >>= 7
            last += 1
        end[last] = count
        self.size += last + 1
        return True

    def put_bytes(self, data: cython.p_const_void, size: cython.Py_ssize_t) -> bool:
        memcpy(self.room(size), data, size)
        self.size += size
        return True

    def put_block(self, tag: Tag, data: bytes) -> bool:
        self.put_tag(tag)
        self.put_count(len(data))
        return self.put_bytes(cython.cast(cython.p_char, data), len(data))

    def add(self, value: Ref, references: cython.int) -> bool:
        """Write any value. `references` is the count that one with a single holder has here."""
        cls = type_of(value)
        if cls == cython.cast(Type, int):
            return self.add_integer(cython.cast(object, value))
        if cls == cython.cast(Type, float):
            number: cython.double = PyFloat_AS_DOUBLE(cython.cast(object, value))
            return self.put_tag(Tag.FLOAT) and self.put_bytes(cython.address(number), 8)
        if value == cython.cast(Ref, None):
            return self.put_tag(Tag.NONE)
        if cls == cython.cast(Type, bool):
            return self.put_tag(Tag.TRUE if cython.cast(object, value) is True else Tag.FALSE)
        return self.add_numbered(value, refcount(value) == references)

    def add_integer(self, value: object) -> bool:
        overflow: cython.int = 0
        number: int64_t = PyLong_AsLongLongAndOverflow(value, cython.address(overflow))
        if overflow:
            return self.put_block(Tag.LONG, marshal(value, MARSHAL_VERSION))
        self.put_tag(Tag.INTEGER)
        return self.put_count((cython.cast(uint64_t, number) << 1) ^ (number >> 63))

    def add_numbered(self, pointer: Ref, alone: bool) -> bool:
        """Write a value that keeps its identity: in full the first time, and then its number."""
        address = cython.cast(cython.size_t, pointer)
        entry: cython.size_t = 0 if alone else cython.cast(cython.size_t, self.numbers.get(address))
        if entry:
            return entry & 1 and self.put_tag(Tag.REPEAT) and self.put_count(entry // 2 - 1)
        self.count += 1
        entry = 2 * self.count
        value = cython.cast(object, pointer)
        if type(value) is str:
            if not alone:
                self.numbers.put(address, cython.cast(cython.p_void, entry + 1))
            return self.add_text(value)
        info = type_info(value)
        if alone:
            return self.add_contents(value, info)
        # Only what is made before its contents can be repeated inside them.
        is_made_first: bool = info.shape in (Shape.LIST, Shape.DICT, Shape.SET, Shape.OBJECT)
        self.numbers.put(address, cython.cast(cython.p_void, entry + is_made_first))
        token = cython.cast(Ref, self.tokens.get(address))
        if token:
            is_done = self.put_tag(Tag.TOKEN) and self.add(token, -1)
        else:
            is_done = not declared.holds(value) and self.add_contents(value, info)
        if not is_made_first:
            self.numbers.put(address, cython.cast(cython.p_void, entry + 1))
        return is_done

    def add_text(self, value: object) -> bool:
        if not is_ascii(value):
            return self.put_block(Tag.MARSHALLED, marshal(value, MARSHAL_VERSION))
        size = PyUnicode_GET_LENGTH(value)
        self.put_tag(Tag.TEXT)
        self.put_count(size)
        return self.put_bytes(PyUnicode_DATA(value), size)

    def add_atom(self, value: object) -> bool:
        if type(value) is bytes or type(value) is complex:
            return self.put_block(Tag.MARSHALLED, marshal(value, MARSHAL_VERSION))
        if type(value) in NUMPY_SCALARS:
            return self.add_array(Tag.NUMPY_SCALAR, np.array(value))
        data = self.pickle_global(value) if isinstance(value, (type, enum.Enum)) else None
        return data is not None and self.put_block(Tag.GLOBAL, data)

    def add_contents(self, value: Any, info: TypeInfo) -> bool:
        if self.depth > MAX_DEPTH:
            return False
        self.depth += 1
        is_done: bool = False
        if info.shape == Shape.LIST:
            is_done = self.put_tag(Tag.ITEMS_LIST) and self.add_items(value, 1)
        elif type(value) is tuple:
            is_done = self.put_tag(Tag.ITEMS_TUPLE) and self.add_items(value, 1)
        elif info.shape == Shape.DICT:
            is_done = self.add_pairs(value)
        elif info.shape == Shape.OBJECT and info.pickles_plainly:
            is_done = self.add_class(Tag.INSTANCE, info) and self.add_instance(value, info)
        elif info.shape == Shape.TUPLE and info.pickles_plainly:
            is_done = self.add_class(Tag.NAMED_TUPLE, info) and self.add_items(value, 1)
        elif info.shape == Shape.ATOM:
            is_done = self.add_atom(value)
        elif info.shape == Shape.SET:
            is_done = self.put_tag(Tag.ITEMS_SET) and self.add_items(list(value), 2)
        elif info.shape == Shape.FROZENSET:
            self.met_set = True
            is_done = self.put_tag(Tag.ITEMS_FROZENSET) and self.add_items(list(value), 2)
        elif info.shape == Shape.ARRAY:
            self.arrays.append(value)
            self.met_view |= cnp.PyArray_BASE(value) != cython.NULL
            is_done = is_block_of_numbers(value) and self.add_array(Tag.NUMPY_ARRAY, value)
        elif is_collection(value, info):
            setting = setting_of(value, info)
            is_done = (
                self.add_class(Tag.COLLECTION, info)
                and self.add(cython.cast(Ref, setting), -1)
                and self.add_items(members_of(value, info), 2)
            )
        self.depth -= 1
        return is_done

    def add_class(self, tag: Tag, info: TypeInfo) -> bool:
        return self.put_tag(tag) and self.add_numbered(cython.cast(Ref, info.cls), False)

    def add_items(self, items: Any, references: cython.int) -> bool:
        """Write the length and the items of a tuple or a list."""
        self.put_count(size_of(cython.cast(Ref, items)))
        for index in range(size_of(cython.cast(Ref, items))):
            if not self.add(items_of(items)[index], references):
                return False
        return True

    def add_pairs(self, value: Any) -> bool:
        self.put_tag(Tag.PAIRS)
        self.put_count(len(value))
        position: cython.Py_ssize_t = 0
        key = item = cython.cast(Ref, cython.NULL)
        while PyDict_Next(
            value, cython.address(position), cython.address(key), cython.address(item)
        ):
            # Objects' dictionaries share their keys, and count one reference for them all.
            if not (self.add(key, -1) and self.add(item, 1)):
                return False
        return True

    def add_instance(self, value: object, info: TypeInfo) -> bool:
        for index in range(len(info.slots)):
            item = read_slot(value, items_of(info.slots)[index])
            if not (self.add(item, 1) if item else self.put_tag(Tag.UNSET)):
                return False
        if not info.has_dict:
            return True
        if shares_dict(value):  # then each attribute can be reached twice
            return False
        position: cython.Py_ssize_t = 0
        name = item = cython.cast(Ref, cython.NULL)
        while next_field(
            value, cython.address(position), cython.address(name), cython.address(item)
        ):
            if not (self.add(name, -1) and self.add(item, 1)):
                return False
        return self.put_tag(Tag.UNSET)

    def add_array(self, tag: Tag, array: Any) -> bool:
        self.put_tag(tag)
        self.put_count(cnp.PyArray_TYPE(array))
        self.put_count(cnp.PyArray_NDIM(array))
        for axis in range(cnp.PyArray_NDIM(array)):
            self.put_count(cnp.PyArray_DIM(array, axis))
        return self.put_bytes(cnp.PyArray_DATA(array), cnp.PyArray_NBYTES(array))


@cython.cfunc
def is_block_of_numbers(array: Any) -> bool:
    """Return whether an array is writable, in C order, and described by its type's number."""
    return (
        cnp.PyArray_ISCARRAY(array)
        and cnp.PyArray_ISNUMBER(array)
        and array.dtype.metadata is None
        and array.dtype.names is None
    )
