"""The compiled engine's trails: blocks of eight places, each one cache line, behind a page table.

The table has an entry for every possible block, but its untouched pages take no memory. An unset
entry leads to block 0, which holds zeros, so a read needs no test.
"""

import itertools
import mmap
from collections.abc import Iterator
from typing import Any

import cython
import numpy as np
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import INT32_MAX, int32_t, int64_t
from cython.cimports.libc.stdlib import free
from cython.cimports.libc.string import memmove, memset
from cython.cimports.pdes.primitives.capi import RELAXED, add_atomic, prefetch
from cython.cimports.pdes.primitives.memory import aligned
from cython.cimports.pdes.primitives.splitmix import splitmix
from cython.cimports.pdes.rounds.decay import after_deposit, strength_at
from cython.cimports.pdes.rounds.threads.journal import BufferRecord, Journal, Words, reserve
from cython.cimports.pdes.rounds.threads.trail_store import BLOCK, BLOCK_BITS

from pdes.rounds.trails import Trails, trail_key

cnp.import_array()

CHUNK = cython.declare(int64_t, 1 << 14)  # blocks
AHEAD = cython.declare(int64_t, 8)  # records, for each stage of prefetching


class BlockStore:
    """A pool of blocks, the `table` that finds them, and each block's index in it, `entries`."""

    def __init__(self, trails: Trails, seed: int, cells: int) -> None:
        self.pool: BufferRecord
        self.entries: BufferRecord
        self.decay, self.fuzz, self.most = trails.decay, trails.fuzz, trails.most
        self.key = trail_key(seed)
        memory = mmap.mmap(-1, 4 * (trails.layers * cells // BLOCK + 1), mmap.MAP_PRIVATE)
        self.table_array = np.frombuffer(memory, np.int32)
        self.table = cython.cast(cython.pointer[int32_t], cnp.PyArray_DATA(self.table_array))
        self.stored: cython.p_double = cython.NULL
        self.used, self.free_at = 0, CHUNK
        self.reserve(1, 0)
        memset(self.stored, 0, 8 * BLOCK)
        self.used = 1

    def __dealloc__(self) -> None:
        free(self.pool.start)
        free(self.entries.start)

    def address(self) -> int:
        """Return the address of block 0."""
        return cython.cast(cython.size_t, self.stored)

    def reserve(self, blocks: int64_t, round: float) -> None:
        """Make room for `blocks` more. This may reallocate, so read `address` again.

        Fully decayed blocks are freed whenever the pool has grown by half.
        """
        if self.used > self.free_at:
            self.free_decayed(round)
            self.free_at = self.used + self.used // 2 + CHUNK
        offset: int64_t = cython.cast(Words, self.stored) - self.pool.start
        self.pool.cursor = self.pool.start + BLOCK * self.used
        self.entries.cursor = self.entries.start + self.used
        if (
            self.used + blocks > INT32_MAX
            or reserve(cython.address(self.pool), BLOCK * (blocks + 1))
            or reserve(cython.address(self.entries), blocks)
        ):
            raise MemoryError("There is no room for more trails.")
        self.stored = cython.cast(cython.p_double, aligned(self.pool.start))
        if cython.cast(Words, self.stored) != self.pool.start + offset:
            memmove(
                self.stored, self.pool.start + offset, 8 * BLOCK * cython.cast(int64_t, self.used)
            )

    def apply_deposits(self, journal: Journal, first: int64_t, last: int64_t, round: float) -> None:
        """Apply the journal's parts from `first` up to `last`. A record is a place and an amount.

        Parts are cut between blocks, so threads share nothing but the count of blocks used.
        """
        ahead = AHEAD * journal.width
        with cython.nogil:
            for part in range(first, last):
                for task in range(journal.tasks):
                    record, end = (
                        journal.buffer(task, part).start,
                        journal.buffer(task, part).cursor,
                    )
                    while record < end:
                        if record + 2 * ahead < end:
                            prefetch(self.table + (record[2 * ahead] >> BLOCK_BITS))
                            block: int64_t = self.table[record[ahead] >> BLOCK_BITS]
                            prefetch(self.stored + BLOCK * block)
                        self.deposit(record, round)
                        record += journal.width

    def find(self, place: int64_t) -> cython.p_double:
        """Return the address of a place's stored value, and give it a block if it has none."""
        entry = place >> BLOCK_BITS
        block: int64_t = self.table[entry]
        if not block:
            block = self.table[entry] = add_atomic(cython.address(self.used), 1, RELAXED)
            self.entries.start[block] = entry
            memset(self.stored + BLOCK * block, 0, 8 * BLOCK)
        return self.stored + BLOCK * block + (place & BLOCK - 1)

    def deposit(self, record: Words, round: float) -> None:
        stored, amount = self.find(record[0]), cython.cast(cython.p_double, record)[1]
        noise = splitmix(record[0], self.key) >> 11
        stored[0] = after_deposit(stored[0], amount, noise, self.decay, self.fuzz, self.most, round)

    def strength(self, block: int64_t, index: int64_t, round: float) -> float:
        stored = self.stored[BLOCK * block + index]
        if stored == 0:
            return 0
        noise = splitmix(BLOCK * self.entries.start[block] + index, self.key) >> 11
        return strength_at(stored, noise, self.decay, self.fuzz, self.most, round)

    def free_decayed(self, round: float) -> None:
        """Free each block whose strengths are all 0, by moving the last block into its place."""
        entries = self.entries.start
        for block in range(cython.cast(int64_t, self.used) - 1, 0, -1):
            index: int64_t = 0
            while index < BLOCK and self.strength(block, index, round) == 0:
                index += 1
            if index == BLOCK:
                self.used -= 1
                last: int64_t = self.used
                self.table[entries[last]] = block
                self.table[entries[block]] = 0
                entries[block] = entries[last]
                memmove(self.stored + BLOCK * block, self.stored + BLOCK * last, 8 * BLOCK)

    def chunks(self, round: float, as_stored: bool = False) -> Iterator[tuple[Any, Any]]:
        firsts = range(1, self.used, CHUNK)
        return map(self.chunk, firsts, itertools.repeat(round), itertools.repeat(as_stored))

    def chunk(self, first: int64_t, round: float, as_stored: cython.bint) -> tuple[Any, Any]:
        """Return the places above 0 and their values, in up to `CHUNK` blocks from `first`."""
        last: int64_t = min(first + CHUNK, self.used)
        arrays = np.empty(BLOCK * (last - first), np.int64), np.empty(BLOCK * (last - first))
        places = cython.cast(Words, cnp.PyArray_DATA(arrays[0]))
        values = cython.cast(cython.p_double, cnp.PyArray_DATA(arrays[1]))
        count: int64_t = 0
        index: int64_t
        for block in range(first, last):
            for index in range(BLOCK):
                strength = self.strength(block, index, round)
                places[count] = BLOCK * self.entries.start[block] + index
                values[count] = self.stored[BLOCK * block + index] if as_stored else strength
                count += strength > 0
        return arrays[0][:count], arrays[1][:count]

    def restore(self, places: int64_t[::1], values: cython.double[::1]) -> None:
        """Set the stored values of some places. Call `reserve` first."""
        for index in range(places.shape[0]):
            self.find(places[index])[0] = values[index]
