cimport cython
from libc.stdint cimport uint64_t

from pdes.state.tags cimport Tag

cdef extern from "Python.h":
    bint is_interned "PyUnicode_CHECK_INTERNED" (object)

@cython.final
cdef class Decoder:
    cdef object known
    cdef object load_global
    cdef list numbered
    cdef const unsigned char* position
    cdef const unsigned char* end
    cdef void start(self, bytes data, object known, object load_global)
    cdef inline const char* take(self, uint64_t size) except NULL
    cdef inline uint64_t take_count(self) except? 0
    cdef inline bint skip_unset(self) noexcept
    cdef object next_value(self)
    cdef object next_numbered(self, Tag tag)
    cdef object next_whole(self, Tag tag)
    cdef object next_block(self, Tag tag)
    cdef list next_items(self)
    cdef int fill_list(self, list items) except -1
    cdef int fill_instance(self, object value) except -1
    cdef object next_name(self)
    cdef object next_array(self)

cdef object decode(bytes data, object known, object load_global)
