cimport cython

from pdes.primitives.wordmap cimport WordMap
from pdes.state.encoder cimport Encoder

cdef extern from "Python.h":
    bint PyGC_Disable()
    bint PyGC_Enable()

@cython.final
cdef class Codec:
    cdef readonly bint met_set
    cdef object known
    cdef object name_of
    cdef list held
    cdef WordMap tokens
    cdef Encoder encoder
    cdef dict pickled_globals
    cdef dict loaded_globals
    cdef object global_loader
    cdef dict constants
    cdef dict recipes
    cdef list arrays
    cdef object file
    cdef object pickler
    cpdef bytes dumps(self, object value)
    cpdef bytes pickle(self, object value)
    cdef object unpickle(self, bytes data)
    cdef bytes dump_with_constants(self, object value, object pieces)
    cpdef object loads(self, bytes data)
