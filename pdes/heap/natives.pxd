from libc.stdint cimport int64_t

from pdes.primitives.memory cimport Address

cdef extern from "Python.h" nogil:
    Py_ssize_t text_length "PyUnicode_GET_LENGTH" (Address)
    int text_kind "PyUnicode_KIND" (Address)
    Address text_data "PyUnicode_DATA" (Address)
    int64_t character_at "PyUnicode_READ_CHAR" (Address, Py_ssize_t)

ctypedef void (*Dot)(Address, Py_ssize_t, Address, Py_ssize_t, Address, Py_ssize_t, Address) noexcept nogil

cdef extern from "numpy/arrayobject.h":
    """
    #define dot_function(dtype) ((void*) PyDataType_GetArrFuncs((PyArray_Descr*) dtype)->dotfunc)
    """
    Address dot_function(object dtype)

cdef int64_t hash_text(Address text) noexcept nogil
