cimport cython
from cpython.object cimport PyTypeObject

from pdes.primitives.capi cimport Ref, Type, type_of

cdef extern from "Python.h":
    PyTypeObject PyBool_Type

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

cdef enum Collection:
    NO_COLLECTION
    DEQUE
    COUNTER
    DEFAULT_DICT
    ORDERED_DICT

cdef class Opaque:
    pass

@cython.final
cdef class TypeInfo:
    cdef object cls
    cdef Shape shape
    cdef bint frozen
    cdef bint hashed_by_value
    cdef bint has_dict
    cdef tuple slots
    cdef Collection collection
    cdef bint pickles_plainly

# The commonest atoms, told apart without a look-up. Inline, since every walk asks it of each part.
cdef inline bint is_scalar(Ref value) noexcept:
    cdef Type cls = type_of(value)
    return (
        cls == <Type>int
        or cls == <Type>float
        or value == <Ref>None
        or cls == <Type>str
        or cls == &PyBool_Type
    )

cdef bint holds_only_scalars(object items) except -1
cdef bint has_only_scalar_attributes(object value, TypeInfo info) except -1
cdef TypeInfo type_info(object value)
cdef TypeInfo type_info_of_class(object cls)
cpdef list parts(object value)
cpdef dict attributes(object value)
cpdef tuple reduce(object value)
