cimport cython

@cython.final
cdef class Codec:
    cdef bint met_set
    cdef object known
    cdef object name_of
    cdef dict tokens
    cdef dict constants
    cdef dict recipes
    cdef list arrays
    cdef object file
    cdef object pickler
    cpdef bytes dumps(self, object value)
    cdef bytes dump_parcel(self, object value, object cuts)
    cpdef object loads(self, bytes data)
