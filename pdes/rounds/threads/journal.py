"""Journals: the writes and calls that a step defers, as records of a few 64-bit words.

A record's first word is its target. Targets are divided into ranges, the *parts*, and each task has
a buffer for each part, so appending needs no lock. Tasks run ascending ranges of ids. So a part's
buffers, read in task order, hold its records in the order of ids on any number of threads.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int64_t
from cython.cimports.libc.stdlib import free, realloc
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.primitives.capi import MADV_HUGEPAGE, madvise
from cython.cimports.pdes.primitives.memory import aligned, allocate
from cython.cimports.pdes.rounds.threads.journal import BufferRecord, BufferRef, Words

cnp.import_array()

PAGE = cython.declare(cython.size_t, 1 << 12)
HUGE_PAGE = cython.declare(int64_t, 1 << 21)


def reserve(buffer: BufferRef, words: int64_t) -> int:
    """Make room for `words` more. Returns -1 if there is no memory for them."""
    used: int64_t = buffer.cursor - buffer.start
    if buffer.cursor + words > buffer.end:
        capacity: int64_t = used + used // 2 + words
        start = cython.cast(Words, realloc(buffer.start, 8 * capacity))
        if not start:
            return -1
        if 8 * capacity >= HUGE_PAGE:  # far fewer faults as it fills, and fewer misses as it sorts
            slack = cython.cast(cython.size_t, start) % PAGE
            madvise(cython.cast(cython.p_char, start) - slack, 8 * capacity + slack, MADV_HUGEPAGE)
        buffer.start, buffer.cursor, buffer.end = start, start + used, start + capacity
    return 0


class Journal:
    """A grid of growable buffers, `tasks` by `parts`, of records of `width` words."""

    def __init__(self, width: int64_t, tasks: int64_t, parts: int64_t) -> None:
        self.width, self.tasks, self.parts = width, tasks, parts
        self.stride = (parts + 3) // 4 * 4  # so that no two tasks write to one cache line
        self.block = allocate((tasks * self.stride + 2) * cython.sizeof(BufferRecord))
        self.buffers = cython.cast(BufferRef, aligned(self.block))

    def __dealloc__(self) -> None:
        if self.block:
            for index in range(self.tasks * self.stride):
                free(self.buffers[index].start)
        free(self.block)

    def buffer(self, task: int64_t, part: int64_t) -> BufferRef:
        return self.buffers + task * self.stride + part

    def count(self, first: int64_t, last: int64_t) -> int64_t:
        """Count the records in the parts from `first` up to `last`."""
        words: int64_t = 0
        for task in range(self.tasks):
            for part in range(first, last):
                words += self.buffer(task, part).cursor - self.buffer(task, part).start
        return words // self.width

    def __len__(self) -> int:
        return self.count(0, self.parts)

    def addresses(self) -> list[int]:
        """Return the address of each task's first buffer."""
        return [cython.cast(cython.size_t, self.buffer(task, 0)) for task in range(self.tasks)]

    def clear(self) -> None:
        for index in range(self.tasks * self.stride):
            self.buffers[index].cursor = self.buffers[index].start

    def view(self) -> Any:
        """Return the records as an array, in place and valid until the journal next grows.

        Only for a journal of one task and one part, as under MPI.
        """
        count: int64_t = len(self)
        if not count:
            return np.empty((0, self.width), np.int64)
        shape = cython.declare(cnp.npy_intp[2], [count, self.width])
        return cnp.PyArray_SimpleNewFromData(2, shape, cnp.NPY_INT64, self.buffers.start)

    def resize(self, count: int64_t) -> None:
        """Set the number of records. Only for a journal of one task and one part."""
        if reserve(self.buffers, (count - len(self)) * self.width):
            raise MemoryError
        self.buffers.cursor = self.buffers.start + count * self.width

    def take(self) -> Any:
        """Empty a journal of one part into an array, with a row for each record."""
        rows = np.empty((len(self), self.width), np.int64)
        words: int64_t[::1] = rows.reshape(-1)
        used: int64_t = 0
        for task in range(self.tasks):
            buffer = self.buffer(task, 0)
            size: int64_t = buffer.cursor - buffer.start
            if size:
                memcpy(cython.address(words[used]), buffer.start, 8 * size)
                used += size
        self.clear()
        return rows
