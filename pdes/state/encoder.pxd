cimport cython
from libc.stdint cimport uint64_t

from pdes.primitives.capi cimport Ref
from pdes.primitives.wordmap cimport WordMap
from pdes.state.shapes cimport TypeInfo
from pdes.state.tags cimport Tag

cdef extern from "Python.h":
    bint is_ascii "PyUnicode_IS_ASCII" (object)

@cython.final
cdef class Encoder:
    cdef bint met_set
    cdef bint met_view
    cdef WordMap tokens
    cdef WordMap numbers
    cdef object pickle_global
    cdef list arrays
    cdef Py_ssize_t count
    cdef int depth
    cdef char* buffer
    cdef Py_ssize_t size
    cdef Py_ssize_t capacity
    cdef bytes encode(self, object value)
    cdef inline char* room(self, Py_ssize_t size) except NULL
    cdef bint put_count(self, uint64_t count) except -1
    cdef inline bint put_tag(self, Tag tag) except -1
    cdef bint put_bytes(self, const void* data, Py_ssize_t size) except -1
    cdef bint put_block(self, Tag tag, bytes data) except -1
    cdef bint add(self, Ref value, int references) except -1
    cdef bint add_integer(self, object value) except -1
    cdef bint add_numbered(self, Ref pointer, bint alone) except -1
    cdef bint add_text(self, object value) except -1
    cdef bint add_atom(self, object value) except -1
    cdef bint add_contents(self, object value, TypeInfo info) except -1
    cdef bint add_class(self, Tag tag, TypeInfo info) except -1
    cdef bint add_items(self, object items, int references) except -1
    cdef bint add_pairs(self, object value) except -1
    cdef bint add_instance(self, object value, TypeInfo info) except -1
    cdef bint add_array(self, Tag tag, object array) except -1
