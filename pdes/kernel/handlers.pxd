cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

@cython.final
cdef class HandlerTable:
    cdef readonly int64_t count
    cdef readonly list kinds
    cdef readonly list names
    cdef readonly dict ids
    cdef int64_t width
    cdef int32_t* kind_of
    cdef uint8_t* responds
    cdef uint64_t* name_hashes
    cdef readonly object kind_array
    cdef tuple arrays
    cpdef int resolve(self, int32_t lp, object handler) except -1
    cdef int look_up(self, int32_t lp, object handler) except -1
    cpdef bint handles(self, int32_t lp, int handler) noexcept
    cpdef str kind_name(self, int32_t lp)
