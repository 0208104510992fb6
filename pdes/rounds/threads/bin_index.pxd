cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

ctypedef uint64_t* Entries

@cython.final
cdef class BinIndex:
    cdef object population
    cdef object arrays
    cdef readonly object header
    cdef int64_t dimensions
    cdef int64_t[3] counts
    cdef double[3] scales
    cdef int64_t bins
    cdef int64_t buckets
    cdef int shift
    cdef int part_shift
    cdef int32_t* cells
    cdef double* positions
    cdef double* points
    cdef int32_t* starts
    cdef uint64_t* entries
    cdef uint64_t* spare
    cdef inline uint64_t bin_of(self, double* point) noexcept nogil
    cdef void sort_part(self, int64_t part, int64_t first, int64_t end) noexcept nogil
