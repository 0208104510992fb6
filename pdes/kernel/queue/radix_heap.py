"""Events that are not yet due, roughly sorted: a radix heap (Ahuja and others, 1990) in base 64.

An entry's bucket is given by the highest digit in which its time differs from `base`. The earliest
bucket is spread over lower levels until it is small. Unlike a calendar queue this has no width to
tune, and no distribution of times can move an entry more than once a level.
"""

import cython
from cython.cimports.libc.stdint import UINT64_MAX, uint64_t
from cython.cimports.pdes.kernel.queue.radix_heap import (
    DIGIT_BITS,
    DIGITS,
    MAX_RUN_BUCKET,
    SEGMENT_ENTRIES,
    Entry,
    Segment,
    SegmentRecord,
)
from cython.cimports.pdes.primitives.capi import leading_zeros, trailing_zeros
from cython.cimports.pdes.primitives.memory import Slabs

ONE = cython.declare(uint64_t, 1)


class RadixHeap:
    """Buckets by level and digit, each a list of segments. No entry is earlier than `base`.

    `levels` and `digits` have a bit set for each one in use.
    """

    def __cinit__(self) -> None:
        self.digits: cython.pointer[uint64_t]
        self.buckets: cython.pointer[Segment]
        self.room: cython.p_uchar
        self.segments = Slabs(cython.sizeof(SegmentRecord))
        self.base = self.levels = 0

    def add(self, entry: Entry) -> int:
        highest_bit: cython.uint = 63 - leading_zeros(entry.time ^ self.base | 1)
        level: cython.uint = highest_bit // DIGIT_BITS
        digit: cython.uint = entry.time >> level * DIGIT_BITS & DIGITS - 1
        place: cython.uint = level * DIGITS + digit
        segment = self.buckets[place]
        if not self.room[place]:
            full, segment = segment, cython.cast(Segment, self.segments.take())
            segment.next = full
            self.buckets[place], self.room[place] = segment, SEGMENT_ENTRIES
            self.digits[level] |= ONE << digit
            self.levels |= ONE << level
        self.room[place] -= 1
        size = SEGMENT_ENTRIES - self.room[place]
        segment.entries[size - 1], segment.size = entry, size
        return 0

    def take_earliest(self) -> Segment:
        """Remove and return a small bucket, or one of a single time. `base` becomes its latest."""
        while True:
            bucket = segment = self.take_bucket()
            earliest: uint64_t = UINT64_MAX
            latest: uint64_t = 0
            size: uint64_t = 0
            while segment:
                size += segment.size
                for index in range(segment.size):
                    time = segment.entries[index].time
                    earliest, latest = min(earliest, time), max(latest, time)
                segment = segment.next
            if size <= MAX_RUN_BUCKET or earliest == latest:
                self.base = latest
                return bucket
            self.base = earliest
            while bucket:
                for index in range(bucket.size):
                    self.add(bucket.entries[index])
                bucket = self.recycle(bucket)

    def take_bucket(self) -> Segment:
        """Remove and return the first bucket in use, whatever its size."""
        level = trailing_zeros(self.levels)
        place = level * DIGITS + trailing_zeros(self.digits[level])
        bucket, self.buckets[place] = self.buckets[place], cython.NULL
        self.room[place] = 0
        self.digits[level] &= self.digits[level] - 1
        if not self.digits[level]:
            self.levels &= self.levels - 1
        return bucket

    def recycle(self, segment: Segment) -> Segment:
        """Free a segment, and return the next one of its bucket."""
        following = segment.next
        self.segments.give(segment)
        return following
