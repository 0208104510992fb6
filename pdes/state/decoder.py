"""Reads the compact encoding that `encoder` writes."""

import sys
from typing import Any

import cython
from cython.cimports import numpy as cnp
from cython.cimports.cpython.bytes import PyBytes_FromStringAndSize
from cython.cimports.cpython.unicode import (
    PyUnicode_DATA,
    PyUnicode_DecodeASCII,
    PyUnicode_GET_LENGTH,
)
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.libc.string import memcmp, memcpy
from cython.cimports.pdes.primitives.capi import Type, items_of, unmarshal
from cython.cimports.pdes.state.containers import empty_collection, fill_collection
from cython.cimports.pdes.state.decoder import is_interned
from cython.cimports.pdes.state.fields import add_field, new_object, write_slot
from cython.cimports.pdes.state.shapes import type_info, type_info_of_class
from cython.cimports.pdes.state.tags import Tag

cnp.import_array()

INTERN = cython.declare(object, sys.intern)
# Every message spells out the same few names. Each has one place here, by a hash of its text.
RECENT_NAMES = cython.declare(list, [""] * 512)
NEW_TUPLE = cython.declare(object, tuple.__new__)


def decode(data: bytes, known: Any, load_global: Any) -> Any:
    """Build the value in `data`. `known` maps tokens to values, and `load_global` unpickles."""
    decoder: Decoder = Decoder.__new__(Decoder)  # calling the class would cost as much as a value
    decoder.start(data, known, load_global)
    return decoder.next_value()


@cython.cfunc
def interned(text: cython.p_const_char, size: cython.Py_ssize_t) -> Any:
    """Return the interned string with this ASCII text."""
    place: cython.size_t = 0
    for index in range(size):
        place = 31 * place + text[index]
    place %= len(RECENT_NAMES)
    name = RECENT_NAMES[place]
    if PyUnicode_GET_LENGTH(name) != size or memcmp(PyUnicode_DATA(name), text, size):
        name = PyUnicode_DecodeASCII(cython.cast(cython.p_char, text), size, cython.NULL)
        name = RECENT_NAMES[place] = INTERN(name)
    return name


class Decoder:
    """A place in one message, and the values so far that a REPEAT may name."""

    def start(self, data: bytes, known: Any, load_global: Any) -> None:
        self.known, self.load_global = known, load_global
        self.numbered: list[Any] = []
        self.position: cython.p_const_uchar = cython.cast(cython.p_const_uchar, data)
        self.end = self.position + len(data)

    def take(self, size: uint64_t) -> cython.p_const_char:
        if size > cython.cast(uint64_t, self.end - self.position):
            raise EOFError("A message between workers ends in the middle of a value.")
        self.position += size
        return cython.cast(cython.p_const_char, self.position - size)

    def take_count(self) -> uint64_t:
        """Read a number that `Encoder.put_count` wrote."""
        count: uint64_t = 0
        shift: cython.int = 0
        while True:
            byte: uint64_t = cython.cast(cython.uchar, self.take(1)[0])
            count |= (byte & 127) << shift
            if byte < 128:
                return count
            shift += 7

    def skip_unset(self) -> bool:
        is_unset: bool = self.position < self.end and self.position[0] == Tag.UNSET
        self.position += is_unset
        return is_unset

    def next_value(self) -> Any:
        tag = cython.cast(Tag, self.take(1)[0])
        if tag == Tag.INTEGER:
            bits = self.take_count()
            return cython.cast(int64_t, (bits >> 1) ^ -(bits & 1))
        if tag == Tag.REPEAT:
            return self.numbered[self.take_count()]
        if tag == Tag.FLOAT:
            number: cython.double = 0
            memcpy(cython.address(number), self.take(8), 8)
            return number
        if tag == Tag.NONE:
            return None
        if tag == Tag.TRUE or tag == Tag.FALSE:
            return tag == Tag.TRUE
        return self.next_block(tag) if tag == Tag.LONG else self.next_numbered(tag)

    def next_numbered(self, tag: Tag) -> Any:
        """Read a value that a REPEAT may name.

        A mutable container is numbered before it is filled, since its contents may lead back to it.
        """
        value: Any
        number = len(self.numbered)
        self.numbered.append(None)
        if tag == Tag.INSTANCE:
            cls = self.next_value()
            value = self.numbered[number] = new_object(cython.cast(Type, cls))
            self.fill_instance(value)
        elif tag == Tag.ITEMS_LIST:
            value = self.numbered[number] = []
            self.fill_list(value)
        elif tag == Tag.PAIRS:
            value = self.numbered[number] = {}
            for _ in range(self.take_count()):
                key = self.next_value()
                cython.cast(dict, value)[key] = self.next_value()
        elif tag == Tag.ITEMS_SET:
            value = self.numbered[number] = set()
            value.update(self.next_items())
        else:
            value = self.numbered[number] = self.next_whole(tag)
        return value

    def next_whole(self, tag: Tag) -> Any:
        """Read a value that is built from its contents."""
        if tag == Tag.TOKEN:
            return self.known[self.next_value()]
        if tag == Tag.ITEMS_TUPLE:
            return tuple(self.next_items())
        if tag == Tag.NAMED_TUPLE:
            cls = self.next_value()
            return NEW_TUPLE(cls, self.next_items())
        if tag == Tag.ITEMS_FROZENSET:
            return frozenset(self.next_items())
        if tag == Tag.COLLECTION:
            info = type_info_of_class(self.next_value())
            value = empty_collection(info, self.next_value())
            fill_collection(value, info, self.next_items())
            return value
        if tag == Tag.NUMPY_ARRAY:
            return self.next_array()
        return self.next_array()[()] if tag == Tag.NUMPY_SCALAR else self.next_block(tag)

    def next_block(self, tag: Tag) -> Any:
        size = self.take_count()
        data = self.take(size)
        if tag == Tag.TEXT:
            return PyUnicode_DecodeASCII(cython.cast(cython.p_char, data), size, cython.NULL)
        if tag == Tag.GLOBAL:
            return self.load_global(PyBytes_FromStringAndSize(data, size))
        return unmarshal(data, size)

    def next_items(self) -> list[Any]:
        items: list[Any] = []
        self.fill_list(items)
        return items

    def fill_list(self, items: list[Any]) -> int:
        for _ in range(self.take_count()):
            items.append(self.next_value())
        return 0

    def fill_instance(self, value: object) -> int:
        info = type_info(value)
        for index in range(len(info.slots)):
            if not self.skip_unset():
                item = self.next_value()
                write_slot(value, items_of(info.slots)[index], item)
        while info.has_dict and not self.skip_unset():
            name = self.next_name()
            add_field(value, name, self.next_value())
        return 0

    def next_name(self) -> Any:
        """Read an attribute's name and intern it, since attributes are found by its address."""
        if self.position < self.end and self.position[0] == Tag.TEXT:
            self.position += 1
            size = self.take_count()
            name = interned(self.take(size), size)
            self.numbered.append(name)
            return name
        name = self.next_value()
        return INTERN(name) if type(name) is str and not is_interned(name) else name

    def next_array(self) -> Any:
        dimensions = cython.declare(cnp.npy_intp[64])  # NumPy's limit
        kind = self.take_count()
        ndim = min(cython.cast(cython.uint, self.take_count()), cython.cast(cython.uint, 64))
        for axis in range(ndim):
            dimensions[axis] = self.take_count()
        array = cnp.PyArray_EMPTY(ndim, dimensions, kind, False)
        size = cnp.PyArray_NBYTES(array)
        memcpy(cnp.PyArray_DATA(array), self.take(size), size)
        return array
