cimport cython
from libc.stdint cimport int32_t, int64_t

from pdes.rounds.threads.active_list cimport ActiveList

@cython.final
cdef class AgentIndex(ActiveList):
    cdef object population
    cdef int64_t count
    cdef int64_t* ids
    cdef int32_t* cells
    cdef int32_t* links
    cdef int32_t* crowds
    cdef int32_t* heads
    cdef readonly object crowd_array
    cdef readonly object head_array
    cdef readonly bint has_valid_lists
    cdef public bint has_valid_bins
    cdef int32_t slot_of(self, int64_t member) noexcept nogil
    cdef int64_t relink(self, int32_t slot, int32_t cell, int32_t destination) noexcept nogil
