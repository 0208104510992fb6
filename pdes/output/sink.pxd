cimport cython
from libc.stdint cimport int64_t, uint64_t

@cython.final
cdef class Table:
    cdef tuple fields
    cdef uint64_t name_hash
    cdef list cells
    cdef object store
    cdef uint64_t add(self, double time, int64_t lp, dict row) except? 0
    cdef int flush(self) except -1

@cython.final
cdef class Sink:
    cdef public object directory
    cdef readonly uint64_t row_hash
    cdef dict tables
    cdef readonly object folder
    cdef object on_step
    cdef Table table_for(self, object name, dict row)
