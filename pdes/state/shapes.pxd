cimport cython

from pdes.primitives.capi cimport Ref

cdef enum Shape:
    ATOM
    FUNCTION
    TUPLE
    FROZENSET
    LIST
    DICT
    SET
    ARRAY
    OBJECT
    REDUCED

cdef class Opaque:
    pass

@cython.final
cdef class Layout:
    cdef object cls
    cdef Shape shape
    cdef bint frozen
    cdef bint hashed_by_value
    cdef bint has_dict
    cdef tuple slots

cdef bint is_scalar(Ref value) noexcept
cdef bint holds_only_scalars(object items) except -1
cdef Layout layout_of(object value)
cpdef list parts(object value)
cpdef dict attributes(object value)
cpdef tuple reduce(object value)
