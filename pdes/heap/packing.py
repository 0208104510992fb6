"""Packs a graph of blocks into bytes for another process of the same run, and unpacks it.

The bytes are words: the number of objects, and then each in turn, the root first. A block is its
count, its shape and its items. A string is its length in bytes, -1, and its UTF-8. A reference is
the object's position from 1, or a constant's negated number.
"""

from typing import Any

import cython
from cython.cimports.cpython.bytes import PyBytes_FromStringAndSize
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.heap.block import (
    CONSTANT,
    FLAGS_SHIFT,
    FROZEN,
    Block,
    Words,
    has_flag,
    hold,
    is_text,
    item_in,
    linked_count,
    new_block,
    refs_of,
    stride_of,
)
from cython.cimports.pdes.primitives.memory import Address, Stack
from cython.cimports.pdes.primitives.wordmap import WordMap

from pdes.heap.block import empty_block

TEXT = cython.declare(int64_t, -1)


class ConstantTable:
    """The blocks that every process makes alike, in the same order, and their Python values."""

    def __init__(self) -> None:
        self.blocks: list[Any] = []
        self.values: list[Any] = []
        self.numbers = WordMap()
        self.add(empty_block(), ())

    def add(self, block: Any, value: Any) -> int:
        """Make a block constant."""
        cython.cast(Block, block).shape |= cython.cast(uint64_t, FROZEN | CONSTANT) << FLAGS_SHIFT
        self.blocks.append(block)
        self.values.append(value)
        number: int64_t = len(self.blocks)
        return self.numbers.put(id(block), cython.cast(Address, number))

    def number_of(self, block: Block) -> int64_t:
        """Return a constant block's number, from 1."""
        return cython.cast(int64_t, self.numbers.get(cython.cast(uint64_t, block)))

    @property
    def empty(self) -> Any:
        return self.blocks[0]


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def words_for(size: int64_t) -> int64_t:
    """Return the words that an object takes, whose contents are `size` bytes."""
    return 2 + (size + 7) // 8


class Packer:
    """Packs and unpacks the graphs of one program."""

    def __init__(self, constants: ConstantTable) -> None:
        self.constants, self.order, self.numbers = constants, Stack(), WordMap()

    def number_for(self, block: Block) -> int64_t:
        """Return the word that stands for a reference, and queue an object that is new."""
        if not block:
            return 0
        if not is_text(block) and has_flag(block, CONSTANT):
            return -self.constants.number_of(block)
        number = cython.cast(int64_t, self.numbers.get(cython.cast(uint64_t, block)))
        if not number:
            self.order.push(block)
            number = self.order.size
            self.numbers.put(cython.cast(uint64_t, block), cython.cast(Address, number))
        return number

    def dumps(self, root: Block) -> bytes:
        order, texts = self.order, []
        order.size = 0
        self.numbers.clear()
        total: int64_t = 2
        position: int64_t = 0
        first = self.number_for(root)
        while position < order.size:
            block = cython.cast(Block, order.items[position])
            position += 1
            if is_text(block):
                texts.append(cython.cast(object, block).encode("utf-8", "surrogatepass"))
                total += words_for(len(texts[-1]))
                continue
            total += words_for(block.count * stride_of(block))
            for index in range(linked_count(block)):
                for word in range(refs_of(block)):
                    self.number_for(item_in(block, index)[word])
        data: bytes = PyBytes_FromStringAndSize(cython.NULL, 8 * total)
        cursor = cython.cast(Words, cython.cast(cython.p_char, data))
        cursor[0], cursor[1] = order.size, first
        cursor += 2
        texts.reverse()
        for position in range(order.size):
            block = cython.cast(Block, order.items[position])
            cursor += put_text(cursor, texts.pop()) if is_text(block) else put(self, cursor, block)
        return data

    def loads(self, data: cython.p_const_char) -> Any:
        cursor = cython.cast(Words, data)
        count, first, objects = cursor[0], cursor[1], []
        cursor += 2
        self.order.size = 0
        for _ in range(count):
            self.order.push(cursor + 2)
            if cursor[1] == TEXT:
                text: bytes = cython.cast(cython.p_char, cursor + 2)[: cursor[0]]
                objects.append(text.decode("utf-8", "surrogatepass"))
                cursor += words_for(cursor[0])
            else:
                objects.append(new_block(cursor[1], cursor[0]))
                cursor += words_for(cursor[0] * (cursor[1] & 0xFFFF))
        for position in range(count):
            block = cython.cast(Block, objects[position])
            if not is_text(block):
                memcpy(block + 1, self.order.items[position], block.count * stride_of(block))
                link(block, objects, self.constants.blocks)
        return objects[0] if first > 0 else self.constants.blocks[-1 - first]


@cython.cfunc
def put_text(cursor: Words, text: bytes) -> int64_t:
    size: int64_t = len(text)
    cursor[words_for(size) - 1] = 0
    cursor[0], cursor[1] = size, TEXT
    memcpy(cursor + 2, cython.cast(cython.p_char, text), size)
    return words_for(size)


@cython.cfunc
def put(packer: Packer, cursor: Words, block: Block) -> int64_t:
    """Write one block, and return its words. Equal graphs give equal bytes."""
    size: int64_t = block.count * stride_of(block)
    cursor[words_for(size) - 1] = 0
    cursor[0], cursor[1] = block.count, block.shape << 8 >> 8
    memcpy(cursor + 2, block + 1, size)
    for index in range(linked_count(block)):
        item = cursor + 2 + index * stride_of(block) // 8
        for word in range(refs_of(block)):
            item[word] = packer.number_for(cython.cast(Block, item[word]))
    return words_for(size)


@cython.cfunc
def link(block: Block, objects: list[Any], constants: list[Any]) -> cython.void:
    """Turn the numbers in an unpacked block into references."""
    for index in range(linked_count(block)):
        for word in range(refs_of(block)):
            number = cython.cast(int64_t, item_in(block, index)[word])
            if number:
                child = objects[number - 1] if number > 0 else constants[-1 - number]
                item_in(block, index)[word] = cython.cast(Block, child)
                hold(cython.cast(Block, child))
