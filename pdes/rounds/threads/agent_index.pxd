cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

ctypedef int32_t* Slots

@cython.final
cdef class AgentIndex:
    cdef object population
    cdef int64_t count
    cdef int64_t* ids
    cdef int32_t* cells
    cdef int32_t* destinations
    cdef int32_t* links
    cdef uint8_t* status
    cdef int32_t* crowds
    cdef int32_t* heads
    cdef int32_t* active
    cdef readonly object crowd_array
    cdef readonly object head_array
    cdef object active_array
    cdef readonly int64_t active_count
    cdef readonly int64_t dead_count
    cdef readonly bint has_valid_lists
    cdef int32_t slot_of(self, int64_t member) noexcept nogil
    cdef int64_t relink(self, int32_t slot, int32_t cell, int32_t destination) noexcept nogil
