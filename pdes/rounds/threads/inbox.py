"""Gathers the calls that wait for a step from their journal, and sorts them for running.

Many calls are first dealt into *buckets*, between keys that a sample gives. So the buckets are of
about one size, and are sorted in parallel and in cache, even if all the calls go to one receiver.
"""

from itertools import pairwise
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.libc.stdlib import free
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.primitives.capi import prefetch
from cython.cimports.pdes.rounds.threads.active_list import data_of
from cython.cimports.pdes.rounds.threads.agent_index import AgentIndex
from cython.cimports.pdes.rounds.threads.journal import BufferRecord, Journal, Words, reserve
from cython.cimports.pdes.rounds.threads.sorting import CallRef, bucket_sort, copy

from pdes.rounds.threads.sorting import counts_to_places

BUCKET_CALLS = 2048  # at least, on average
FEWEST_BUCKETS, MOST_BUCKETS = 8, 1024
SAMPLES = 4  # for each bucket
TIE_BITS = cython.declare(int64_t, 20)


class Inbox:
    """Sorted call records, and in `slots` the slot of each one's receiver, or -1 if it is dead."""

    def __init__(self) -> None:
        self.records: BufferRecord
        self.spare: BufferRecord
        self.count = 0

    def __dealloc__(self) -> None:
        free(self.records.start)
        free(self.spare.start)

    def fill(self, journal: Journal, agent_index: AgentIndex | None, pool: Any) -> None:
        """Load and sort a journal of one part. Cells have no index."""
        self.journal, self.agent_index = journal, agent_index
        self.count, self.width = journal.count(0, 1), journal.width
        if reserve(cython.address(self.records), self.count * self.width) or reserve(
            cython.address(self.spare), self.count // 2 + 1
        ):
            raise MemoryError
        self.slots = cython.cast(cython.pointer[int32_t], self.spare.start)
        if self.count < FEWEST_BUCKETS * BUCKET_CALLS:
            self.gather()
            self.sort_buckets([0, self.count])
            return
        bounds = self.deal_into_buckets(pool)
        cuts = pairwise((len(bounds) - 1) * task // pool.tasks for task in range(pool.tasks + 1))
        pool.parallel_for(self.sort_buckets, [bounds[first : end + 1] for first, end in cuts])

    def parts(self, ranges: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """Move the ends of some ranges of calls, so that none parts the calls of one receiver."""
        if len(ranges) == 1:
            return ranges
        return list(pairwise([0, *[self.end_of_receiver(end - 1) for _, end in ranges]]))

    def end_of_receiver(self, low: int64_t) -> int:
        """Return the place after the last call to the receiver of the call at `low`."""
        receiver, high = self.call(low).receiver, self.count
        while low < high:
            middle: int64_t = (low + high) // 2
            if self.call(middle).receiver == receiver:
                low = middle + 1
            else:
                high = middle
        return low

    def addresses(self, first: int64_t) -> tuple[int, int]:
        """Return the addresses of one call's slot and of its record."""
        slot, record = self.slots + first, self.call(first)
        return cython.cast(cython.size_t, slot), cython.cast(cython.size_t, record)

    def settle_claims(self, first: int64_t, end: int64_t, accepted: Any) -> None:
        """Write some claims' verdicts to `accepted`. A claim's one argument is its capacity."""
        verdicts = cython.cast(cython.p_uchar, data_of(accepted))
        place: int64_t = 0
        with cython.nogil:
            for index in range(first, end):
                claim = self.call(index)
                is_rival: cython.bint = (
                    index > first and claim.receiver == self.call(index - 1).receiver
                )
                place = place + 1 if is_rival else 0
                capacity = cython.cast(Words, claim + 1)[0]
                verdicts[claim.sender] = (place < capacity) & (self.slots[index] >= 0)

    def call(self, index: int64_t) -> CallRef:
        return cython.cast(CallRef, self.records.start + index * self.width)

    def gather(self) -> None:
        """Copy the journal's records, in task order."""
        end = self.records.start
        for task in range(self.journal.tasks):
            buffer = self.journal.buffer(task, 0)
            if buffer.cursor > buffer.start:
                memcpy(end, buffer.start, 8 * (buffer.cursor - buffer.start))
                end += buffer.cursor - buffer.start

    def key_of(self, call: CallRef) -> int64_t:
        """Return one word that never falls from a call to the next in their sorted order."""
        rank: int64_t = call.tie_break >> 64 - TIE_BITS
        if call.priority != self.usual_priority:
            rank = (call.priority > self.usual_priority) * ((1 << TIE_BITS) - 1)
        return call.receiver * (1 << TIE_BITS) + rank

    def deal_into_buckets(self, pool: Any) -> list[int]:
        """Copy the journal's records to their buckets, in order. Return the buckets' bounds."""
        buckets = min(1 << (self.count // BUCKET_CALLS).bit_length() - 1, MOST_BUCKETS)
        splitters = np.sort(self.sample_keys(buckets * SAMPLES))[::SAMPLES].copy()
        # For each task and bucket: first a count, and then the place of its next call.
        places = np.zeros((self.journal.tasks, buckets + 8), np.int64)
        tasks, first = [], cython.cast(int64_t, 0)
        for task in range(self.journal.tasks):
            tasks.append((task, first, places[task]))
            buffer = self.journal.buffer(task, 0)
            first += (buffer.cursor - buffer.start) // self.width
        pool.parallel_for(lambda each: self.classify(each[0], each[1], each[2], splitters), tasks)
        counts_to_places(places)
        bounds = places[0, : buckets + 1].tolist()
        pool.parallel_for(lambda each: self.deal(each[0], each[1], each[2]), tasks)
        return bounds

    def sample_keys(self, count: int64_t) -> Any:
        """Return the keys of `count` calls that lie evenly through the journal."""
        keys = np.empty(count, np.int64)
        words = cython.cast(Words, data_of(keys))
        task: int64_t = 0
        passed: int64_t = 0  # words, in the buffers of earlier tasks
        buffer = self.journal.buffer(0, 0)
        for index in range(count):
            word: int64_t = self.count * index // count * self.width
            while word - passed >= buffer.cursor - buffer.start:
                passed, task = passed + (buffer.cursor - buffer.start), task + 1
                buffer = self.journal.buffer(task, 0)
            call = cython.cast(CallRef, buffer.start + (word - passed))
            if not index:
                self.usual_priority = call.priority
            words[index] = self.key_of(call)
        return keys

    def classify(self, task: int64_t, first: int64_t, sizes: Any, splitters: Any) -> None:
        """Note the bucket of each of a task's calls in `slots`, from `first` on, and count them."""
        counts, keys = cython.cast(Words, data_of(sizes)), cython.cast(Words, data_of(splitters))
        buffer, width, noted = self.journal.buffer(task, 0), self.width, self.slots + first
        half: int64_t = len(splitters) // 2
        count: int64_t = (buffer.cursor - buffer.start) // width
        wanted = cython.declare(int64_t[8])
        found = cython.declare(int64_t[8])
        start: int64_t
        lane: int64_t
        with cython.nogil:
            for start in range(0, count, 8):  # eight binary searches overlap their waits
                for lane in range(8):
                    record = buffer.start + min(start + lane, count - 1) * width
                    wanted[lane], found[lane] = self.key_of(cython.cast(CallRef, record)), 0
                step: int64_t = half
                while step:
                    for lane in range(8):
                        found[lane] += step * (keys[found[lane] + step] <= wanted[lane])
                    step >>= 1
                for lane in range(min(8, count - start)):
                    noted[start + lane] = found[lane]
                    counts[found[lane]] += 1

    def deal(self, task: int64_t, first: int64_t, places: Any) -> None:
        next_places, records = cython.cast(Words, data_of(places)), self.records.start
        buffer, width, noted = self.journal.buffer(task, 0), self.width, self.slots + first
        with cython.nogil:
            for index in range((buffer.cursor - buffer.start) // width):
                target = records + next_places[noted[index]] * width
                next_places[noted[index]] += 1
                prefetch(target + 2 * width + 8)  # the processor cannot follow so many streams
                copy(target, buffer.start + index * width, width)

    def sort_buckets(self, bounds: list[int]) -> None:
        """Sort the calls between each two `bounds`, and find their receivers' slots."""
        scratch = cython.declare(BufferRecord)
        scratch.start = scratch.cursor = scratch.end = cython.NULL
        array = np.array(bounds, np.int64)
        places = cython.cast(Words, data_of(array))
        buckets: int64_t = len(bounds) - 1
        status: cython.int = 0
        with cython.nogil:
            for index in range(buckets):
                status |= self.sort_range(places[index], places[index + 1], cython.address(scratch))
            free(scratch.start)
        if status:
            raise MemoryError

    def sort_range(
        self, first: int64_t, end: int64_t, scratch: cython.pointer[BufferRecord]
    ) -> int:
        """Sort one bucket. Return -1 if memory runs out."""
        start, count = self.records.start + first * self.width, end - first
        if reserve(scratch, count * self.width):
            return -1
        if count and bucket_sort(start, scratch.start, count, self.width, True):
            return -1
        for index in range(first, end):
            receiver = self.call(index).receiver
            self.slots[index] = (
                receiver if self.agent_index is None else self.agent_index.slot_of(receiver)
            )
        return 0
