"""Pending events in key order: a 4-ary heap with lazy deletion.

An entry holds the bits of its event's time, which order as integers since no time is negative.
Four siblings fill one cache line, and only a tie in time reads the records.
"""

import cython
from cython.cimports.libc.stdint import UINT64_MAX, int64_t
from cython.cimports.libc.stdlib import free
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.kernel.pool import Pool
from cython.cimports.pdes.kernel.queue import Entry
from cython.cimports.pdes.kernel.records import Event, Status, precedes
from cython.cimports.pdes.primitives.capi import prefetch
from cython.cimports.pdes.primitives.memory import aligned, allocate


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def is_before(first: Entry, second: Entry) -> bool:
    if first.time != second.time:
        return first.time < second.time
    return precedes(cython.address(first.event.key), cython.address(second.event.key))


class Queue:
    """The three entries past the last hold the largest time, so siblings are read unchecked."""

    def __cinit__(self, pool: Pool) -> None:
        self.pool = pool
        self.block = cython.NULL
        self.entries: cython.pointer[Entry] = cython.NULL
        self.size = self.capacity = self.dead = 0

    def __dealloc__(self) -> None:
        free(self.block)

    def push(self, event: Event) -> int:
        if self.size == self.capacity:
            self.grow()
        entry = Entry(0, event)
        memcpy(cython.address(entry.time), cython.address(event.key.time), 8)
        event.queued = True
        self.entries[self.size + 3].time = UINT64_MAX
        self.size += 1
        self.rise(self.size - 1, entry)
        return 0

    def first(self) -> Event:
        """The earliest pending event, or NULL. This is where dead records are freed."""
        if 2 * self.dead > self.size + 64:
            self.sweep()
        while self.size:
            event = self.entries[0].event
            if event.status == Status.PENDING:
                return event
            self.pop()
            self.drop(event)
        return cython.NULL

    def pop(self) -> None:
        entries = self.entries
        entries[0].event.queued = False
        self.size -= 1
        size = self.size
        last = entries[size]
        entries[size].time = UINT64_MAX
        if not size:
            return
        hole: int64_t = 0
        child: int64_t = 1
        # The hole sinks to a leaf by arithmetic: a branch here would be mispredicted half the time.
        while child < size:
            group = entries + child
            a, b, c, d = group[0].time, group[1].time, group[2].time, group[3].time
            left: int64_t = b < a
            right: int64_t = 2 + (d < c)
            left_time, right_time = min(a, b), min(c, d)
            right_wins: int64_t = right_time < left_time
            best: int64_t = child + left + ((right - left) & -right_wins)
            if a == b or c == d or left_time == right_time:
                best = self.break_tie(child)
            entries[hole] = entries[best]
            hole, child = best, 4 * best + 1
        self.rise(hole, last)
        prefetch(entries[0].event)
        prefetch(cython.address(entries[0].event.snapshot))

    def discard(self, event: Event) -> None:
        if event.queued:
            event.status = Status.DEAD
            self.dead += 1
        else:
            self.pool.give(event)

    def sweep(self) -> None:
        """Take out everything that is not pending."""
        kept: int64_t = 0
        for index in range(self.size):
            entry = self.entries[index]
            self.entries[index].time = UINT64_MAX
            if entry.event.status == Status.PENDING:
                self.rise(kept, entry)
                kept += 1
            else:
                self.drop(entry.event)
        self.size, self.dead = kept, 0

    def drop(self, event: Event) -> None:
        event.queued = False
        if event.status == Status.DEAD:
            self.dead -= self.dead > 0
            self.pool.give(event)

    def rise(self, hole: int64_t, entry: Entry) -> None:
        while hole and is_before(entry, self.entries[(hole - 1) >> 2]):
            self.entries[hole] = self.entries[(hole - 1) >> 2]
            hole = (hole - 1) >> 2
        self.entries[hole] = entry

    def break_tie(self, child: int64_t) -> int64_t:
        best = child
        for index in range(child + 1, min(child + 4, self.size)):
            if is_before(self.entries[index], self.entries[best]):
                best = index
        return best

    def grow(self) -> int:
        capacity = 2 * self.capacity + 256
        block = allocate((capacity + 12) * cython.sizeof(Entry))
        # The root sits at the end of a cache line, so that each family starts one.
        entries = cython.cast(cython.pointer[Entry], aligned(block)) + 3
        if self.size:
            memcpy(entries, self.entries, self.size * cython.sizeof(Entry))
        for index in range(self.size, self.size + 3):
            entries[index].time = UINT64_MAX
        free(self.block)
        self.block, self.entries, self.capacity = block, entries, capacity
        return 0
