cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from pdes.rounds.threads.journal cimport BufferRecord, Words

cdef enum:
    BLOCK_BITS = 3
    BLOCK = 1 << BLOCK_BITS

@cython.final
cdef class BlockStore:
    cdef readonly object table_array
    cdef int32_t* table
    cdef BufferRecord pool
    cdef BufferRecord entries
    cdef double* stored
    cdef int32_t used
    cdef int64_t free_at
    cdef readonly uint64_t key
    cdef double decay
    cdef double fuzz
    cdef double most
    cdef inline double strength(self, int64_t block, int64_t index, double round) noexcept nogil
    cdef inline double* find(self, int64_t place) noexcept nogil
    cdef void deposit(self, Words record, double round) noexcept nogil
    cdef void free_decayed(self, double round) noexcept nogil
