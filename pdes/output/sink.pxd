cimport cython
from libc.stdint cimport int64_t, uint64_t

cdef uint64_t hash_header(str name, tuple fields) except? 0
cdef uint64_t hash_row_start(uint64_t header, double time, int64_t lp) noexcept

@cython.final
cdef class Table:
    cdef tuple fields
    cdef uint64_t name_hash
    cdef list cells
    cdef object store
    cdef uint64_t add(self, double time, int64_t lp, dict row) except? 0
    cdef int add_columns(self, list columns) except -1
    cdef int flush(self) except -1

@cython.final
cdef class Sink:
    cdef public object handler_table
    cdef readonly uint64_t row_hash
    cdef dict tables
    cdef readonly object folder
    cdef object on_step
    cdef set warnings_shown
    cdef public bint acts
    cpdef deliver(self, double time, int64_t lp, int handler, list outputs)
    cdef Table table_at(self, object name, dict row, double time, int64_t lp, int handler)
    cdef Table table_for(self, object name, dict row)
