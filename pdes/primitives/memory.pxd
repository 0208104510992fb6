cimport cython
from libc.stdint cimport int64_t

ctypedef void* Address

cdef Address allocate(size_t size) except NULL
cdef Address resize(Address block, size_t size) except NULL
cdef Address aligned(Address block) noexcept

@cython.final
cdef class Stack:
    cdef Address* items
    cdef int64_t size
    cdef int64_t capacity
    cdef int push(self, Address item) except -1
    cdef Address pop(self) noexcept

@cython.final
cdef class Slabs:
    cdef size_t size
    cdef int64_t per_slab
    cdef Address spare
    cdef Stack slabs
    cdef Address take(self) except NULL
    cdef void give(self, Address block) noexcept
    cdef int grow(self) except -1
    cdef int64_t count(self) noexcept
    cdef Address at(self, int64_t index) noexcept
