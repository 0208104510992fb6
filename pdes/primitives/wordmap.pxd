cimport cython
from libc.stdint cimport uint64_t

from pdes.primitives.memory cimport Address

cdef struct Slot:
    uint64_t key
    Address value

@cython.final
cdef class WordMap:
    cdef Slot* slots
    cdef uint64_t mask
    cdef uint64_t size
    cdef uint64_t home(self, uint64_t key) noexcept
    cdef uint64_t find(self, uint64_t key) noexcept
    cdef Address get(self, uint64_t key) noexcept
    cdef int put(self, uint64_t key, Address value) except -1
    cdef void remove(self, uint64_t key) noexcept
    cdef int clear(self) except -1
    cdef int rebuild(self, uint64_t capacity) except -1
