cimport cython

from pdes.primitives.wordmap cimport WordMap

@cython.final
cdef class Registry:
    cdef WordMap addresses
    cdef readonly list members
    cdef Py_ssize_t limit
    cpdef bint holds(self, object value) noexcept
    cpdef add(self, object value)
    cpdef prune(self)
    cpdef clear(self)

cdef Registry declared
cdef Registry proven

cpdef bint is_shared(object value) noexcept
cdef bint is_read_only(object array) except -1
cdef int note_immutable(object container) except -1
