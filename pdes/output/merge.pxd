cimport cython
from libc.stdint cimport int64_t, uint64_t

from pdes.kernel.records cimport KeyRef
from pdes.output.batches cimport ItemRef
from pdes.output.sink cimport Sink, Table

@cython.final
cdef class RowGroup:
    cdef object name
    cdef tuple fields
    cdef list columns
    cdef Table table
    cdef int64_t[::1] field_order
    cdef object arrays
    cdef int64_t[::1] positions
    cdef double[::1] times
    cdef int64_t[::1] lps
    cdef int64_t merged
    cdef int64_t stored
    cdef int attach(self, Table table) except -1
    cdef uint64_t add(self, ItemRef item, uint64_t* hashes, int64_t position) noexcept
    cdef list take_merged(self)

@cython.final
cdef class OutputBatch:
    cdef bytes data
    cdef bytes hashes
    cdef ItemRef next
    cdef ItemRef end
    cdef int64_t first_cell
    cdef object others
    cdef list groups

@cython.final
cdef class Merger:
    cdef Sink sink
    cdef list queues
    cdef list unstored
    cdef int64_t position
    cdef int deliver_before(self, KeyRef bound) except -1
    cdef int deliver_next(self, OutputBatch batch) except -1
    cdef int store(self) except -1
