"""Copies a graph of blocks, and checks that two graphs share no mutable block."""

from typing import Any

import cython
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.heap.block import (
    Block,
    hold,
    is_mutable,
    item_in,
    let_go,
    linked_count,
    refs_of,
    reserve_block,
    stride_of,
)
from cython.cimports.pdes.primitives.memory import Address, Stack
from cython.cimports.pdes.primitives.wordmap import WordMap

NANOSECONDS_PER_BLOCK = cython.declare(float, 20)
BYTES_PER_NANOSECOND = cython.declare(float, 16)


class BlockCopier:
    """Walks the mutable blocks under a root. `cost` is the last copy's, in nanoseconds."""

    def __init__(self) -> None:
        self.unvisited, self.seen, self.cost = Stack(), WordMap(), 0.0

    def copy(self, root: Block) -> Any:
        """Return a deep copy, with the same aliases and cycles. Frozen blocks are shared."""
        self.cost = 0.0
        if not is_mutable(root):
            return cython.cast(object, root)
        clone = self.clone(root)
        copied = cython.cast(object, clone)
        let_go(clone)
        if refs_of(clone):
            self.copy_parts(clone, root)
        return copied

    def clone(self, block: Block) -> Block:
        """Return a shallow copy, with one reference."""
        clone = reserve_block(block.shape, block.count)
        if not clone:
            raise MemoryError
        size: int64_t = block.count * stride_of(block)
        memcpy(clone + 1, block + 1, size)
        for index in range(linked_count(clone)):
            for word in range(refs_of(clone)):
                if child := item_in(clone, index)[word]:
                    hold(child)
        self.cost += NANOSECONDS_PER_BLOCK + size / BYTES_PER_NANOSECOND
        return clone

    def copy_parts(self, clone: Block, root: Block) -> int:
        """Replace each mutable block under `clone`, the shallow copy of `root`, by a copy."""
        self.seen.clear()
        self.unvisited.size = 0
        self.unvisited.push(clone)
        while self.unvisited.size:
            block = cython.cast(Block, self.unvisited.pop())
            for index in range(linked_count(block)):
                for word in range(refs_of(block)):
                    child = item_in(block, index)[word]
                    if not is_mutable(child):
                        continue
                    # Its holder and that one's copy make two. With more, it may be met again.
                    key: uint64_t = cython.cast(uint64_t, child) * (child.references > 2)
                    twin = clone if child == root else cython.NULL
                    if key and not twin:
                        twin = cython.cast(Block, self.seen.get(key))
                    is_new: bool = not twin
                    if is_new:
                        twin = self.clone(child)
                    else:
                        hold(twin)
                    item_in(block, index)[word] = twin
                    let_go(child)
                    if is_new and key:
                        self.seen.put(key, twin)
                    if is_new and refs_of(twin):
                        self.unvisited.push(twin)
        return 0

    def has_private_contents(self, root: Block) -> bool:
        """Return whether each mutable block under `root` has one reference: it is then a tree."""
        self.unvisited.size = 0
        self.unvisited.push(root)
        while self.unvisited.size:
            block = cython.cast(Block, self.unvisited.pop())
            for index in range(linked_count(block)):
                for word in range(refs_of(block)):
                    child = item_in(block, index)[word]
                    if is_mutable(child):
                        if child.references > 1:
                            return False
                        self.unvisited.push(child)
        return True

    def are_disjoint(self, roots: list[Any]) -> bool:
        """Return whether no mutable block is under two of these roots."""
        self.seen.clear()
        self.unvisited.size = 0
        for state in roots:
            root = cython.cast(Address, state)
            self.unvisited.push(root)
            while self.unvisited.size:
                block = cython.cast(Block, self.unvisited.pop())
                owner = self.seen.get(cython.cast(uint64_t, block))
                if owner and owner != root:
                    return False
                self.seen.put(cython.cast(uint64_t, block), root)
                for index in range(0 if owner else linked_count(block)):
                    for word in range(refs_of(block)):
                        if is_mutable(item_in(block, index)[word]):
                            self.unvisited.push(item_in(block, index)[word])
        return True
