"""Converts the values that live in blocks: objects, lists, tuples, deques, dicts, sets and arrays.

A container's own block refers to *buffers*, which hold its items. `pdes.jit.library` has the code
that works on them.
"""

import dataclasses
import enum
import math
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.heap.block import (
    CONSTANT,
    Block,
    Header,
    Words,
    has_flag,
    item_in,
    new_block,
    words_in,
)
from cython.cimports.pdes.heap.containers import DequeFields, DictFields, ListFields
from cython.cimports.pdes.heap.converters import Converter, Reference, Session, put_reference
from cython.cimports.pdes.heap.natives import hash_text
from cython.cimports.pdes.primitives.capi import PyObject_GenericSetAttr
from cython.cimports.pdes.state.shapes import attributes, holds_only_scalars

from pdes.state.constants import is_declared

HASH_MULTIPLIER = -0x61C8864680B583EB  # 2**64 over the golden ratio
MULTIPLIER = cython.declare(uint64_t, 0x9E3779B97F4A7C15)  # the same, for C
UNSET = type("Unset", (), {})()  # the value of an attribute or variable that has none


class Buffer:
    """Writes and reads the buffers that hold items of one type."""

    def __init__(self, item: Converter, shape: uint64_t) -> None:
        self.item, self.shape = item, shape

    def holding(self, items: Any, capacity: int64_t, session: Session) -> Any:
        """Return a new buffer that starts with these items."""
        if not capacity:
            return session.constants.blocks[0]
        buffer = new_block(self.shape, capacity)
        self.write(cython.cast(Block, buffer), items, session)
        return buffer

    def write(self, buffer: Block, items: Any, session: Session) -> int:
        index: int64_t = 0
        for item in items:
            words = cython.cast(Words, item_in(buffer, index))
            self.item.encode(item, words, words + self.item.refs, session)
            index += 1  # noqa: SIM113
        return 0

    def read(self, buffer: Block, index: int64_t, session: Session) -> Any:
        words = cython.cast(Words, item_in(buffer, index))
        return self.item.decode(words, words + self.item.refs, session)


class Container(Reference):
    """The base of the containers. `link` comes after `__init__`, as a type may contain itself."""

    def link(self, shape: uint64_t, items: Buffer, values: Buffer = None) -> None:  # type: ignore[assignment]
        self.shape, self.items, self.values = shape, items, values

    def make_block(self, value: Any) -> Any:
        return new_block(self.shape, 1)


class Tuple(Container):
    """A tuple of any length, which is a buffer itself."""

    def block_for(self, value: Any, session: Session) -> Any:
        return Reference.block_for(self, value, session) if value else session.constants.blocks[0]

    def make_block(self, value: Any) -> Any:
        return new_block(self.shape, len(value))

    def fill_block(self, block: Block, value: Any, session: Session) -> int:
        self.items.write(block, value, session)
        return 0

    def make_value(self, block: Block, session: Session) -> Any:
        return tuple([self.items.read(block, index, session) for index in range(block.count)])


class List(Container):
    def fill_block(self, block: Block, value: Any, session: Session) -> int:
        fields = cython.cast(cython.pointer[ListFields], words_in(block))
        fields.size = len(value)
        return put_reference(words_in(block), self.items.holding(value, fields.size, session))

    def make_value(self, block: Block, session: Session) -> Any:
        return []

    def fill_value(self, value: Any, block: Block, session: Session) -> int:
        fields = cython.cast(cython.pointer[ListFields], words_in(block))
        for index in range(fields.size):
            cython.cast(list, value).append(self.items.read(fields.items, index, session))
        return 0


@cython.cfunc
def power_of_two(least: int64_t) -> int64_t:
    """Return the capacity for so many items."""
    capacity: int64_t = 4 * (least > 0)
    while capacity < least:
        capacity *= 2
    return capacity


class Deque(Container):
    def fill_block(self, block: Block, value: Any, session: Session) -> int:
        fields = cython.cast(cython.pointer[DequeFields], words_in(block))
        fields.size, fields.limit = len(value), -1 if value.maxlen is None else value.maxlen
        buffer = self.items.holding(value, power_of_two(fields.size), session)
        return put_reference(words_in(block), buffer)

    def make_value(self, block: Block, session: Session) -> Any:
        limit = cython.cast(cython.pointer[DequeFields], words_in(block)).limit
        return self.cls((), None if limit < 0 else limit)

    def fill_value(self, value: Any, block: Block, session: Session) -> int:
        fields = cython.cast(cython.pointer[DequeFields], words_in(block))
        for index in range(fields.head, fields.head + fields.size):
            value.append(self.items.read(fields.items, index & (fields.items.count - 1), session))
        return 0


def hash_key(key: Any) -> int64_t:
    """Return what `Type.hash` gives in compiled code. Equal keys have equal hashes."""
    total: uint64_t = 0
    if isinstance(key, enum.Enum) and not isinstance(key, (int, float, str)):
        is_flag = isinstance(key, enum.Flag)
        return key.value if is_flag else type(key)._member_names_.index(key.name)
    if isinstance(key, str):
        return hash_text(cython.cast(Block, key))
    if isinstance(key, (float, np.floating)):
        if not (abs(float(key)) < 2.0**63 or math.isinf(key)):
            raise ValueError(f"compiled code cannot have {key} as a key")
        return int(key) if key.is_integer() else np.float64(key).view(np.int64).item()
    if isinstance(key, (int, np.integer, np.bool_)):
        whole: Any = int(key)
        fits = (whole if whole >= 0 else ~whole).bit_length() < 64
        return whole if fits else ((whole & -whole).bit_length() - 1) // 64 + (whole & 0xFFFFFFFF)
    if dataclasses.is_dataclass(key) and not isinstance(key, type):
        key = tuple([getattr(key, x.name) for x in dataclasses.fields(key) if x.compare])
    for item in key if isinstance(key, tuple) else ():
        part: int64_t = hash_key(item)
        total = (total + part + 1) * MULTIPLIER
    return cython.cast(int64_t, total)


class Dict(Container):
    """A dict of any standard kind, or a set. `factory` is a `defaultdict`'s."""

    def accepts(self, value: Any, session: Session) -> bool:
        return type(value) is self.cls and getattr(value, "default_factory", None) is self.factory

    def fill_block(self, block: Block, value: Any, session: Session) -> int:
        fields = cython.cast(cython.pointer[DictFields], words_in(block))
        capacity = power_of_two(len(value))
        fields.size = fields.end = fields.filled = len(value)
        is_set = isinstance(value, (set, frozenset))
        words = words_in(block)
        put_reference(words, self.integers.holding((), 2 * capacity, session))
        put_reference(words + 1, self.integers.holding((), capacity, session))
        put_reference(words + 2, self.items.holding(value, capacity, session))
        values = () if is_set else value.values()
        put_reference(words + 3, self.values.holding(values, capacity, session))
        slots, mask = words_in(fields.slots), 2 * capacity - 1
        entry: int64_t = 0
        for key in value:
            hashed: int64_t = hash_key(key)
            code: uint64_t = hashed * MULTIPLIER | 1
            slot: int64_t = code >> 32 & mask
            while slots[slot]:
                slot = slot + 1 & mask
            slots[slot], words_in(fields.hashes)[entry] = entry + 1, code
            entry += 1  # noqa: SIM113
        return 0

    def make_value(self, block: Block, session: Session) -> Any:
        if self.cls is frozenset:
            members: Any = set()
            self.fill_value(members, block, session)
            return frozenset(members)
        return self.cls() if self.factory is None else self.cls(self.factory)

    def fill_value(self, value: Any, block: Block, session: Session) -> int:
        fields = cython.cast(cython.pointer[DictFields], words_in(block))
        for entry in range(fields.first, 0 if type(value) is frozenset else fields.end):
            if words_in(fields.hashes)[entry]:
                depth, session.depth = session.depth, 0  # a key must be whole before it is hashed
                key = self.items.read(fields.keys, entry, session)
                session.depth = depth
                if type(value) is set:
                    value.add(key)
                else:
                    value[key] = self.values.read(fields.values, entry, session)
        return 0


class Object(Reference):
    """A plain object. Its attributes that no compiled code names stay with its *origin*.

    If there are any, its last word is the position of the origin among the session's, from 1.
    """

    def link(self, shape: uint64_t, fields: dict[str, Any], has_origin: bool) -> None:
        self.shape, self.fields, self.has_origin = shape, list(fields.items()), has_origin
        self.names = frozenset(fields)
        self.field_refs = sum([field.refs for field in fields.values()])

    def make_block(self, value: Any) -> Any:
        return new_block(self.shape, 1)

    def fill_block(self, block: Block, value: Any, session: Session) -> int:
        held: dict[Any, Any] = attributes(value)
        refs, raws = words_in(block), words_in(block) + self.field_refs
        field: Converter
        for name, field in self.fields:
            field.encode(held.get(name, UNSET), refs, raws, session)
            refs, raws = refs + field.refs, raws + field.raws
        if self.has_origin:
            raws[0] = session.origin_number(value)
        return 0

    def make_value(self, block: Block, session: Session) -> Any:
        return object.__new__(self.cls)

    def fill_value(self, value: Any, block: Block, session: Session) -> int:
        origin: int64_t = words_in(block)[(self.shape & 0xFFFF) // 8 - 1] if self.has_origin else 0
        if origin:
            held: dict[Any, Any] = attributes(session.origins[origin - 1])
            names = [name for name in held if name not in self.names]
            unused: Any = [held[name] for name in names]
            unused = unused if holds_only_scalars(unused) else session.copy(unused)
            for index in range(len(names)):
                PyObject_GenericSetAttr(value, names[index], unused[index])
        refs, raws = words_in(block), words_in(block) + self.field_refs
        field: Converter
        for name, field in self.fields:
            item = field.decode(refs, raws, session)
            refs, raws = refs + field.refs, raws + field.raws
            if item is not UNSET:
                PyObject_GenericSetAttr(value, name, item)
        return 0


def is_writable(array: Any, is_constant: bool) -> bool:
    """Return whether compiled code may change an array."""
    return array.flags.writeable and not (is_constant or is_declared(array))


class Elements(Reference):
    """All the elements of an array, in one block of bytes."""

    def __init__(self, shape: uint64_t) -> None:
        Reference.__init__(self, np.ndarray, False)
        self.shape = shape

    def make_block(self, value: Any) -> Any:
        data: bytes = value.tobytes()
        block = new_block(self.shape, len(data))
        memcpy(words_in(cython.cast(Block, block)), cython.cast(cython.p_char, data), len(data))
        return block


class Array(Converter):
    """An array: its block, the offset of its first element from the block's start, and its shape.

    With no block, the offset is an address, such as one in a world's column.
    """

    def __init__(self, dtype: Any, ndim: int, writable: bool, elements: Elements) -> None:
        self.refs, self.raws = 1, 1 + ndim
        self.dtype, self.writable, self.elements = np.dtype(dtype), writable, elements

    def accepts(self, value: Any, session: Session) -> bool:
        if type(value) is not np.ndarray or (value.dtype, value.ndim) != (
            self.dtype,
            self.raws - 1,
        ):
            return False
        return is_writable(value, session.is_constant) == self.writable

    def encode(self, value: Any, refs: Words, raws: Words, session: Session) -> int:
        raws[0] = cython.sizeof(Header)
        for axis in range(1, self.raws):
            raws[axis] = value.shape[axis - 1]
        was_constant, session.is_constant = session.is_constant, not self.writable
        put_reference(refs, self.elements.block_for(value, session))
        session.is_constant = was_constant
        return 0

    def decode(self, refs: Words, raws: Words, session: Session) -> Any:
        block = cython.cast(Block, refs[0])
        shape = tuple([raws[axis] for axis in range(1, self.raws)])
        size: int64_t = math.prod(shape) * self.dtype.itemsize
        if not block:
            return self.copy_of(cython.cast(cython.p_char, raws[0]), size, shape)
        key = cython.cast(cython.size_t, block)
        if has_flag(block, CONSTANT):
            whole = session.constants.values[session.constants.number_of(block) - 1]
        elif key in session.own:
            whole = session.own[key]
        else:
            start = cython.cast(cython.p_char, words_in(block))
            whole = self.copy_of(start, block.count, shape if size == block.count else (-1,))
            session.own[key] = whole
        if size == block.count and whole.shape == shape:
            return whole
        first = (raws[0] - cython.sizeof(Header)) // self.dtype.itemsize
        return whole.reshape(-1)[first : first + math.prod(shape)].reshape(shape)

    def copy_of(self, start: cython.p_char, size: int64_t, shape: Any) -> Any:
        return np.frombuffer(start[:size], self.dtype).reshape(shape).copy()
