"""Raw memory: checked allocation, a stack of pointers, and a pool of equal blocks."""

import cython
from cython.cimports.libc.stdint import int64_t
from cython.cimports.libc.stdlib import calloc, free, realloc
from cython.cimports.pdes.primitives.capi import prefetch
from cython.cimports.pdes.primitives.memory import Address

SLAB_BYTES = cython.declare(cython.size_t, 1 << 16)
CACHE_LINE = cython.declare(cython.size_t, 64)


def allocate(size: cython.size_t) -> Address:
    """Allocate zeroed memory. The pages of a large block cost nothing until they are touched."""
    block = calloc(size or 1, 1)
    if not block:
        raise MemoryError
    return block


def resize(block: Address, size: cython.size_t) -> Address:
    moved = realloc(block, size)
    if not moved:
        raise MemoryError
    return moved


def aligned(block: Address) -> Address:
    """Return the first start of a cache line at or after `block`."""
    address = cython.cast(cython.size_t, block)
    return cython.cast(Address, (address + CACHE_LINE - 1) & ~(CACHE_LINE - 1))


class Stack:
    """A growable stack of pointers, which owns nothing that they point to."""

    def __cinit__(self) -> None:
        self.items: cython.pointer[Address] = cython.NULL
        self.size = self.capacity = 0

    def __dealloc__(self) -> None:
        free(self.items)

    def push(self, item: Address) -> int:
        if self.size == self.capacity:
            capacity = 2 * self.capacity + 64
            block = resize(self.items, capacity * cython.sizeof(Address))
            self.items, self.capacity = cython.cast(cython.pointer[Address], block), capacity
        self.items[self.size] = item
        self.size += 1
        return 0

    def pop(self) -> Address:
        self.size -= 1
        return self.items[self.size]


@cython.no_gc
@cython.cclass
class Slabs:
    """A pool of blocks of one size. They start zeroed, and a free one's first word is a link."""

    def __cinit__(self, size: cython.size_t) -> None:
        self.size = size
        self.per_slab = SLAB_BYTES // size or 1
        self.spare = cython.NULL
        self.slabs = Stack()

    def __dealloc__(self) -> None:
        while self.slabs.size:
            free(self.slabs.pop())

    def take(self) -> Address:
        if not self.spare:
            self.grow()
        block = self.spare
        self.spare = cython.cast(cython.pointer[Address], block)[0]
        prefetch(self.spare)
        return block

    def give(self, block: Address) -> None:
        cython.cast(cython.pointer[Address], block)[0] = self.spare
        self.spare = block

    def grow(self) -> int:
        self.slabs.push(allocate(self.per_slab * self.size + CACHE_LINE))
        end = self.count()
        for index in range(self.per_slab):
            self.give(self.at(end - 1 - index))
        return 0

    def count(self) -> int64_t:
        """Count the blocks, free or not."""
        return self.slabs.size * self.per_slab

    def at(self, index: int64_t) -> Address:
        """Return block number `index`, free or not."""
        slab = cython.cast(cython.p_char, aligned(self.slabs.items[index // self.per_slab]))
        return slab + (index % self.per_slab) * self.size
