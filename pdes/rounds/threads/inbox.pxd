cimport cython
from libc.stdint cimport int32_t, int64_t

from pdes.rounds.threads.agent_index cimport AgentIndex
from pdes.rounds.threads.journal cimport BufferRecord, Journal
from pdes.rounds.threads.sorting cimport CallRef

@cython.final
cdef class Inbox:
    cdef readonly int64_t count
    cdef int64_t width
    cdef Journal journal
    cdef AgentIndex agent_index
    cdef BufferRecord records
    cdef BufferRecord spare
    cdef int32_t* slots
    cdef double usual_priority
    cdef inline CallRef call(self, int64_t index) noexcept nogil
    cdef inline int64_t key_of(self, CallRef call) noexcept nogil
    cdef int sort_range(self, int64_t first, int64_t end, BufferRecord* scratch) noexcept nogil
