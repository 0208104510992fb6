from libc.stdint cimport int32_t, int64_t, uint8_t

from pdes.primitives.memory cimport Address

ctypedef int32_t* Slots

cdef Address data_of(object array)

cdef class ActiveList:
    cdef uint8_t* status
    cdef int32_t* active
    cdef object active_array
    cdef readonly int64_t active_count
    cdef readonly int64_t dead_count
    cdef int32_t* destinations  # only for agents, which alone can die
