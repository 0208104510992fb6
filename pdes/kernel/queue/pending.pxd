cimport cython
from libc.stdint cimport int64_t, uint64_t

from pdes.kernel.queue.sorted_run cimport SortedRun
from pdes.kernel.pool cimport Pool
from pdes.kernel.records cimport Event
from pdes.kernel.queue.radix_heap cimport Entry, RadixHeap
from pdes.primitives.memory cimport Address, Stack

@cython.final
cdef class Queue:
    cdef Pool pool
    cdef RadixHeap radix_heap
    cdef SortedRun run
    cdef Address block
    cdef Entry* entries
    cdef int64_t size
    cdef int64_t near
    cdef int64_t max_near
    cdef int64_t capacity
    cdef int64_t dead
    cdef int push(self, Event event) except -1
    cdef Event first(self) except? NULL
    cdef bint heap_leads(self) noexcept
    cdef void pop(self) noexcept
    cdef Event upcoming(self) noexcept
    cdef void pop_heap(self) noexcept
    cdef void discard(self, Event event) noexcept
    cdef int sweep(self) except -1
    cdef Stack events(self)
    cdef void drop(self, Event event) noexcept
    cdef int refill(self) except -1
    cdef inline int insert(self, Entry entry) except -1
    cdef inline void rise(self, int64_t hole, Entry entry) noexcept
    cdef int64_t break_tie(self, int64_t child) noexcept
    cdef int grow(self) except -1
