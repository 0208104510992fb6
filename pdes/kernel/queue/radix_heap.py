"""Events that are not yet due, roughly sorted: a radix heap (Ahuja and others, 1990) in base 64.

An entry's bucket is given by the highest digit in which its time differs from `base`. The earliest
bucket is spread over lower levels until it is small. Unlike a calendar queue this has no width to
tune, and no distribution of times can move an entry more than once a level.
"""

import cython
from cython.cimports.libc.stdint import UINT64_MAX, uint64_t
from cython.cimports.pdes.kernel.queue.radix_heap import (
    CHUNK_ENTRIES,
    DIGIT_BITS,
    DIGITS,
    FEW,
    Chunk,
    ChunkRecord,
    Entry,
)
from cython.cimports.pdes.primitives.capi import leading_zeros, trailing_zeros
from cython.cimports.pdes.primitives.memory import Slabs

ONE = cython.declare(uint64_t, 1)


class RadixHeap:
    """No entry is earlier than `base`. `levels` and `digits` have a bit for each one in use."""

    def __cinit__(self) -> None:
        self.digits: cython.pointer[uint64_t]
        self.buckets: cython.pointer[Chunk]
        self.room: cython.p_uchar
        self.chunks = Slabs(cython.sizeof(ChunkRecord))
        self.base = self.levels = 0

    def add(self, entry: Entry) -> int:
        highest_bit: cython.uint = 63 - leading_zeros(entry.time ^ self.base | 1)
        level: cython.uint = highest_bit // DIGIT_BITS
        digit: cython.uint = entry.time >> level * DIGIT_BITS & DIGITS - 1
        place: cython.uint = level * DIGITS + digit
        chunk = self.buckets[place]
        if not self.room[place]:
            full, chunk = chunk, cython.cast(Chunk, self.chunks.take())
            chunk.next = full
            self.buckets[place], self.room[place] = chunk, CHUNK_ENTRIES
            self.digits[level] |= ONE << digit
            self.levels |= ONE << level
        self.room[place] -= 1
        size = CHUNK_ENTRIES - self.room[place]
        chunk.entries[size - 1], chunk.size = entry, size
        return 0

    def take_earliest(self) -> Chunk:
        """A few entries, or any number with one time. `base` becomes the latest of them."""
        while True:
            bucket = chunk = self.take_bucket()
            earliest: uint64_t = UINT64_MAX
            latest: uint64_t = 0
            size: uint64_t = 0
            while chunk:
                size += chunk.size
                for index in range(chunk.size):
                    time = chunk.entries[index].time
                    earliest, latest = min(earliest, time), max(latest, time)
                chunk = chunk.next
            if size <= FEW or earliest == latest:
                self.base = latest
                return bucket
            self.base = earliest
            while bucket:
                for index in range(bucket.size):
                    self.add(bucket.entries[index])
                bucket = self.recycle(bucket)

    def take_bucket(self) -> Chunk:
        level = trailing_zeros(self.levels)
        place = level * DIGITS + trailing_zeros(self.digits[level])
        bucket, self.buckets[place] = self.buckets[place], cython.NULL
        self.room[place] = 0
        self.digits[level] &= self.digits[level] - 1
        if not self.digits[level]:
            self.levels &= self.levels - 1
        return bucket

    def recycle(self, chunk: Chunk) -> Chunk:
        """Returns the next chunk of its bucket."""
        following = chunk.next
        self.chunks.give(chunk)
        return following
