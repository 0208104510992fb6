cimport cython
from libc.stdint cimport int64_t, uint64_t

from pdes.kernel.pool cimport Pool
from pdes.kernel.records cimport Event
from pdes.primitives.memory cimport Address

cdef struct Entry:
    uint64_t time
    Event event

@cython.final
cdef class Queue:
    cdef Pool pool
    cdef Address block
    cdef Entry* entries
    cdef int64_t size
    cdef int64_t capacity
    cdef int64_t dead
    cdef int push(self, Event event) except -1
    cdef Event first(self) noexcept
    cdef void pop(self) noexcept
    cdef void discard(self, Event event) noexcept
    cdef void sweep(self) noexcept
    cdef void drop(self, Event event) noexcept
    cdef inline void rise(self, int64_t hole, Entry entry) noexcept
    cdef int64_t break_tie(self, int64_t child) noexcept
    cdef int grow(self) except -1
