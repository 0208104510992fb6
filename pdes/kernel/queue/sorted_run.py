"""The next events in order, sorted in about linear time. Taking one is then a step along an array.

A heap would cost a chain of dependent loads for each, and not know which record to load next.
"""

import cython
from cython.cimports.libc.stdint import UINT64_MAX, int64_t, uint16_t, uint64_t
from cython.cimports.libc.string import memset
from cython.cimports.pdes.kernel.queue.radix_heap import MAX_RUN_BUCKET, Entry, Segment
from cython.cimports.pdes.kernel.records import precedes
from cython.cimports.pdes.primitives.capi import leading_zeros

MAX_BIN_SIZE = cython.declare(uint16_t, 12)  # in one bin: insertion would take quadratic time


def is_before(first: Entry, second: Entry) -> bool:
    if first.time != second.time:
        return first.time < second.time
    return precedes(cython.address(first.event.key), cython.address(second.event.key))


class SortedRun:
    """An array whose entries from `start` up to `end` are in key order."""

    def __cinit__(self) -> None:
        self.entries: cython.pointer[Entry]
        self.unsorted: cython.pointer[Entry]
        self.bins: cython.pointer[uint16_t]
        self.start = self.end = 0

    def extend(self, bucket: Segment) -> bool:
        """Append a later bucket, sorted. Return False if it is too large or its times bunch."""
        size: int64_t = 0
        earliest: uint64_t = UINT64_MAX
        latest: uint64_t = 0
        while bucket:
            if size + bucket.size > MAX_RUN_BUCKET:
                return False
            for index in range(bucket.size):
                entry = bucket.entries[index]
                self.unsorted[size + index] = entry
                earliest, latest = min(earliest, entry.time), max(latest, entry.time)
            size, bucket = size + bucket.size, bucket.next
        if not self.spread(size, earliest, latest):
            return False
        self.insertion_sort(size)
        return True

    def spread(self, size: int64_t, earliest: uint64_t, latest: uint64_t) -> bool:
        """Counting-sort `unsorted` past the end, or return False if one bin is too full.

        There are up to 4 bins for each entry, so that few are left out of order.
        """
        shift: cython.int = max(0, leading_zeros(size) - leading_zeros(latest - earliest | 1) - 1)
        count: int64_t = (latest - earliest >> shift) + 1
        memset(self.bins, 0, 2 * count)
        for index in range(size):
            self.bins[self.unsorted[index].time - earliest >> shift] += 1
        place: uint16_t = self.end
        for index in range(count):
            held = self.bins[index]
            if held > MAX_BIN_SIZE:
                return False
            self.bins[index], place = place, place + held
        for index in range(size):
            cursor = cython.address(self.bins[self.unsorted[index].time - earliest >> shift])
            self.entries[cursor[0]] = self.unsorted[index]
            cursor[0] += 1
        return True

    def insertion_sort(self, size: int64_t) -> None:
        """Finish sorting the entries that `spread` put past the end, and include them."""
        for index in range(self.end, self.end + size):
            entry, hole = self.entries[index], index
            while hole and is_before(entry, self.entries[hole - 1]):
                self.entries[hole] = self.entries[hole - 1]
                hole -= 1
            self.entries[hole] = entry
        self.end += size
