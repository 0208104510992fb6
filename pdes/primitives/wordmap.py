"""A hash table from non-zero 64-bit words to pointers: open addressing, linear probing."""

import cython
from cython.cimports.libc.stdint import uint64_t
from cython.cimports.libc.stdlib import free
from cython.cimports.libc.string import memset
from cython.cimports.pdes.primitives.memory import Address, allocate
from cython.cimports.pdes.primitives.wordmap import Slot

MIN_CAPACITY = cython.declare(uint64_t, 32)
GOLDEN_RATIO = cython.declare(uint64_t, 0x9E3779B97F4A7C15)


class WordMap:
    def __cinit__(self) -> None:
        self.slots: cython.pointer[Slot] = cython.NULL
        self.size = self.mask = 0
        self.rebuild(MIN_CAPACITY)

    def __dealloc__(self) -> None:
        free(self.slots)

    def home(self, key: uint64_t) -> uint64_t:
        """Return the slot where the probe for `key` starts, by Fibonacci hashing."""
        return ((key * GOLDEN_RATIO) >> 32) & self.mask

    def find(self, key: uint64_t) -> uint64_t:
        """Return the slot that holds `key`, or the empty one where it belongs."""
        index = self.home(key)
        while self.slots[index].key and self.slots[index].key != key:
            index = (index + 1) & self.mask
        return index

    def get(self, key: uint64_t) -> Address:
        """Return the pointer stored for `key`, or NULL."""
        return self.slots[self.find(key)].value

    def put(self, key: uint64_t, value: Address) -> int:
        if 3 * self.size > self.mask:
            self.rebuild(2 * (self.mask + 1))
        index = self.find(key)
        self.size += not self.slots[index].key
        self.slots[index] = Slot(key, value)
        return 0

    def remove(self, key: uint64_t) -> None:
        hole = self.find(key)
        if not self.slots[hole].key:
            return
        # Shift later entries back, so that no probe ends early at the hole.
        index = (hole + 1) & self.mask
        while self.slots[index].key:
            probes = (index - self.home(self.slots[index].key)) & self.mask
            if probes >= (index - hole) & self.mask:
                self.slots[hole] = self.slots[index]
                hole = index
            index = (index + 1) & self.mask
        self.slots[hole] = Slot(0, cython.NULL)
        self.size -= 1

    def clear(self) -> int:
        if self.size:
            self.size = 0
            if self.mask >= MIN_CAPACITY:
                self.rebuild(MIN_CAPACITY)
            else:
                memset(self.slots, 0, MIN_CAPACITY * cython.sizeof(Slot))
        return 0

    def rebuild(self, capacity: uint64_t) -> int:
        old = self.slots
        old_capacity: uint64_t = self.mask + 1 if self.size else 0
        self.slots = cython.cast(cython.pointer[Slot], allocate(capacity * cython.sizeof(Slot)))
        self.mask = capacity - 1
        for index in range(old_capacity):
            if old[index].key:
                self.slots[self.find(old[index].key)] = old[index]
        free(old)
        return 0
