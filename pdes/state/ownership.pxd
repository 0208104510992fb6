cimport cython

from pdes.primitives.capi cimport Ref
from pdes.primitives.wordmap cimport WordMap

cdef enum Privacy:
    IMMUTABLE
    PRIVATE
    UNSURE

cdef bint has_private_contents(object state) except -1
cdef bint is_immutable(Ref value) except -1
cdef bint is_unshared(Ref state, int references) except -1

@cython.final
cdef class OwnerTable:
    cdef WordMap owners
    cdef dict states
    cdef list held
    cdef list arrays
    cdef list managers
    cdef list functions
    cdef bint met_view
    cdef bint after_event
    cdef bint presumes
    cdef bint knows_caches
    cpdef add(self, Py_ssize_t lp, object state)
    cdef int walk(self, Py_ssize_t lp, object state, object root) except -1
    cdef bint claim(self, Py_ssize_t lp, object value) except -1
    cdef Py_ssize_t owner(self, object value) noexcept
