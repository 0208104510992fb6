"""Gathers one task's range of the waiting calls from a journal, and sorts them for running."""

from typing import Any

import cython
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.libc.stdlib import free
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.rounds.threads.agent_index import AgentIndex
from cython.cimports.pdes.rounds.threads.journal import BufferRecord, Journal, Words, reserve
from cython.cimports.pdes.rounds.threads.sorting import CallRef, bucket_sort

cnp.import_array()


class Inbox:
    """Sorted call records, and in `slots` the slot of each one's receiver, or -1 if it is dead."""

    def __init__(self) -> None:
        self.records: BufferRecord
        self.spare: BufferRecord
        self.count = 0

    def __dealloc__(self) -> None:
        free(self.records.start)
        free(self.spare.start)

    def fill(
        self, journal: Journal, first: int64_t, last: int64_t, agent_index: AgentIndex | None
    ) -> None:
        """Load and sort the journal's parts from `first` up to `last`. Cells have no index."""
        with cython.nogil:
            self.count, self.width = journal.count(first, last), journal.width
            status = self.gather(journal, first, last) if self.count else 0
            self.slots = cython.cast(cython.pointer[int32_t], self.spare.start)
            for index in range(0 if status else self.count):
                receiver = self.call(index).receiver
                self.slots[index] = (
                    receiver if agent_index is None else agent_index.slot_of(receiver)
                )
        if status:
            raise MemoryError

    def addresses(self) -> tuple[int, int]:
        """Return the addresses of the slots and of the records."""
        slots, records = self.slots, self.records.start
        return cython.cast(cython.size_t, slots), cython.cast(cython.size_t, records)

    def settle_claims(self, accepted: Any) -> None:
        """Write each claim's verdict to `accepted`. Its one argument is the target's capacity."""
        verdicts = cython.cast(cython.p_uchar, cnp.PyArray_DATA(accepted))
        place: int64_t = 0
        with cython.nogil:
            for index in range(self.count):
                claim = self.call(index)
                place = (
                    place + 1 if index and claim.receiver == self.call(index - 1).receiver else 0
                )
                capacity = cython.cast(Words, claim + 1)[0]
                verdicts[claim.sender] = (place < capacity) & (self.slots[index] >= 0)

    def call(self, index: int64_t) -> CallRef:
        return cython.cast(CallRef, self.records.start + index * self.width)

    def gather(self, journal: Journal, first: int64_t, last: int64_t) -> int:
        """Copy the parts' records in task order, and sort them. Return -1 if memory runs out."""
        words = self.count * self.width
        if reserve(cython.address(self.records), words) or reserve(
            cython.address(self.spare), words
        ):
            return -1
        end = self.spare.start
        for task in range(journal.tasks):
            for part in range(first, last):
                buffer = journal.buffer(task, part)
                if buffer.cursor > buffer.start:
                    memcpy(end, buffer.start, 8 * (buffer.cursor - buffer.start))
                    end += buffer.cursor - buffer.start
        return bucket_sort(self.spare.start, self.records.start, self.count, self.width, False)
