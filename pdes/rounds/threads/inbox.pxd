cimport cython
from libc.stdint cimport int32_t, int64_t

from pdes.rounds.threads.journal cimport BufferRecord, Journal
from pdes.rounds.threads.sorting cimport CallRef

@cython.final
cdef class Inbox:
    cdef readonly int64_t count
    cdef int64_t width
    cdef BufferRecord records
    cdef BufferRecord spare
    cdef int32_t* slots
    cdef inline CallRef call(self, int64_t index) noexcept nogil
    cdef int gather(self, Journal journal, int64_t first, int64_t last) noexcept nogil
