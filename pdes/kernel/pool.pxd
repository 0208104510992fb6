cimport cython
from libc.stdint cimport int64_t

from pdes.kernel.records cimport Event
from pdes.primitives.memory cimport Slabs
from pdes.primitives.wordmap cimport WordMap

@cython.final
cdef class Pool:
    cdef Slabs slabs
    cdef int64_t lps
    cdef int words
    cdef WordMap tickets
    cdef Event take(self) except NULL
    cdef void give(self, Event event) noexcept
    cdef int64_t ticket_of(self, Event event) noexcept
    cdef int index(self, Event event) except -1
    cdef void forget(self, Event event) noexcept
    cdef Event find_pending(self, int64_t ticket) except? NULL
