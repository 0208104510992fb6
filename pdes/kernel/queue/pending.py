"""The queue of pending events, in key order, with lazy deletion. It has three tiers.

Events later than the radix heap's `base` wait there. Its earliest buckets are sorted into a
`SortedRun`. What arrives too late for that, and bunches of ties, go to a 4-ary heap. Four siblings
of that heap fill one cache line, and only a tie in time reads the records.
"""

import cython
from cython.cimports.libc.stdint import UINT64_MAX, int64_t
from cython.cimports.libc.stdlib import free
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.kernel.pool import Pool
from cython.cimports.pdes.kernel.queue.radix_heap import DIGITS, LEVELS, Entry, RadixHeap
from cython.cimports.pdes.kernel.queue.sorted_run import PREFETCH_DISTANCE, SortedRun, is_before
from cython.cimports.pdes.kernel.records import Event, Status
from cython.cimports.pdes.primitives.capi import prefetch
from cython.cimports.pdes.primitives.memory import Stack, aligned, allocate

FEW = cython.declare(int64_t, 8)
SMALL_HEAP = cython.declare(int64_t, 256)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def load(event: Event) -> cython.void:
    """Prefetch both cache lines of an event's record."""
    prefetch(event)
    prefetch(cython.address(event.snapshot))


class Queue:
    """The three tiers. `entries` is the 4-ary heap, which holds `near` events.

    The three entries past its last hold the largest time, so siblings are read unchecked.
    """

    def __cinit__(self, pool: Pool) -> None:
        self.pool = pool
        self.radix_heap, self.run = RadixHeap(), SortedRun()
        self.block = cython.NULL
        self.entries: cython.pointer[Entry] = cython.NULL
        self.size = self.near = self.capacity = self.dead = 0  # `near` counts those in the heap
        self.max_near = SMALL_HEAP

    def __dealloc__(self) -> None:
        free(self.block)

    def push(self, event: Event) -> int:
        entry = Entry(0, event)
        memcpy(cython.address(entry.time), cython.address(event.key.time), 8)
        event.queued = True
        self.size += 1
        return (
            self.radix_heap.add(entry) if entry.time > self.radix_heap.base else self.insert(entry)
        )

    def first(self) -> Event:
        """Return the earliest pending event, or NULL. This is where dead records are freed."""
        if 2 * self.dead > self.size + 64 or self.near > self.max_near:
            self.sweep()
        while self.size:
            if not self.near and self.run.start == self.run.end:
                self.refill()
            event = (
                self.entries[0] if self.heap_leads() else self.run.entries[self.run.start]
            ).event
            if event.status == Status.PENDING:
                return event
            self.pop()
            self.drop(event)
        return cython.NULL

    def heap_leads(self) -> bool:
        """Return whether the earliest entry is in the 4-ary heap, and not in the sorted run."""
        run = self.run
        return self.near != 0 and (
            run.start == run.end or is_before(self.entries[0], run.entries[run.start])
        )

    def pop(self) -> None:
        """Remove the event that `first` returned."""
        self.size -= 1
        if self.heap_leads():
            self.pop_heap()
            return
        run = self.run
        run.entries[run.start].event.queued = False
        if run.start + PREFETCH_DISTANCE < run.end:
            load(run.entries[run.start + PREFETCH_DISTANCE].event)
        run.start += 1

    def upcoming(self) -> Event:
        """Return an event that is likely to run soon, or NULL."""
        place = self.run.start + 1
        return self.run.entries[place].event if place < self.run.end else cython.NULL

    def pop_heap(self) -> None:
        entries = self.entries
        entries[0].event.queued = False
        self.near -= 1
        size = self.near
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

    def discard(self, event: Event) -> None:
        """Free an event now or, if it is queued, mark it to be freed when the queue meets it."""
        if event.queued:
            event.status = Status.DEAD
            self.dead += 1
        else:
            self.pool.give(event)

    def sweep(self) -> int:
        """Rebuild the queue from its pending events. This also resets a base that ran far ahead."""
        events = self.events()
        for index in range(self.near):
            self.entries[index].time = UINT64_MAX
        self.radix_heap = RadixHeap()
        self.size = self.near = self.run.start = self.run.end = 0
        for index in range(events.size):
            event = cython.cast(Event, events.items[index])
            if event.status == Status.PENDING:
                self.push(event)
            else:
                self.drop(event)
        self.dead = 0
        self.max_near = 2 * self.near + self.size // 4 + SMALL_HEAP
        return 0

    def events(self) -> Stack:
        """List all the queued events, pending or not, in no order."""
        events: Stack = Stack()
        for index in range(self.near):
            events.push(self.entries[index].event)
        for index in range(self.run.start, self.run.end):
            events.push(self.run.entries[index].event)
        for place in range(LEVELS * DIGITS):
            segment = self.radix_heap.buckets[place]
            while segment:
                for index in range(segment.size):
                    events.push(segment.entries[index].event)
                segment = segment.next
        return events

    def drop(self, event: Event) -> None:
        """Finish with an event that left the queue without running, and free it if it is dead."""
        event.queued = False
        if event.status == Status.DEAD:
            self.dead -= self.dead > 0
            self.pool.give(event)

    def refill(self) -> int:
        """Move the radix heap's earliest buckets to the sorted run or, failing that, the heap."""
        run = self.run
        run.start = run.end = 0
        while self.near + run.end < min(PREFETCH_DISTANCE, self.size):
            segment = self.radix_heap.take_earliest()
            is_sorted = run.extend(segment)
            while segment:
                for index in range(0 if is_sorted else segment.size):
                    load(segment.entries[index].event)
                    self.insert(segment.entries[index])
                segment = self.radix_heap.recycle(segment)
        for index in range(min(PREFETCH_DISTANCE, run.end)):
            load(run.entries[index].event)
        if self.size == self.near + run.end and self.size <= FEW:
            self.radix_heap.base = UINT64_MAX  # the heap takes all, until it grows and is swept
        self.max_near = 2 * self.near + self.size // 4 + SMALL_HEAP
        return 0

    def insert(self, entry: Entry) -> int:
        """Add an entry to the 4-ary heap."""
        if self.near == self.capacity:
            self.grow()
        self.entries[self.near + 3].time = UINT64_MAX
        self.near += 1
        self.rise(self.near - 1, entry)
        return 0

    def rise(self, hole: int64_t, entry: Entry) -> None:
        """Sift an entry up the 4-ary heap from `hole`."""
        while hole and is_before(entry, self.entries[(hole - 1) >> 2]):
            self.entries[hole] = self.entries[(hole - 1) >> 2]
            hole = (hole - 1) >> 2
        self.entries[hole] = entry

    def break_tie(self, child: int64_t) -> int64_t:
        """Return the earliest of the siblings from `child`, by their whole keys."""
        best = child
        for index in range(child + 1, min(child + 4, self.near)):
            if is_before(self.entries[index], self.entries[best]):
                best = index
        return best

    def grow(self) -> int:
        capacity = 2 * self.capacity + 256
        block = allocate((capacity + 12) * cython.sizeof(Entry))
        # The root sits at the end of a cache line, so that each family starts one.
        entries = cython.cast(cython.pointer[Entry], aligned(block)) + 3
        if self.near:
            memcpy(entries, self.entries, self.near * cython.sizeof(Entry))
        for index in range(self.near, self.near + 3):
            entries[index].time = UINT64_MAX
        free(self.block)
        self.block, self.entries, self.capacity = block, entries, capacity
        return 0
