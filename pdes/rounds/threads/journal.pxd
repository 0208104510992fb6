cimport cython
from libc.stdint cimport int64_t

from pdes.primitives.memory cimport Address

ctypedef int64_t* Words

# Generated code appends at `cursor`, and calls `grow` if that would pass `end`.
cdef struct BufferRecord:
    int64_t* cursor
    int64_t* end
    int64_t* start
    int64_t unused

ctypedef BufferRecord* BufferRef

cdef int reserve(BufferRef buffer, int64_t words) noexcept nogil

@cython.final
cdef class Journal:
    cdef readonly int64_t width
    cdef readonly int64_t parts
    cdef int64_t tasks
    cdef int64_t stride
    cdef Address block
    cdef BufferRef buffers
    cdef BufferRef buffer(self, int64_t task, int64_t part) noexcept nogil
    cdef int64_t count(self, int64_t first, int64_t last) noexcept nogil
