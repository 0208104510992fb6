from libc.stdint cimport int64_t

from pdes.heap.block cimport Block, Words
from pdes.heap.packing cimport ConstantTable

cdef class Session:
    cdef ConstantTable constants
    cdef list origins
    cdef object copy
    cdef dict own
    cdef dict shared
    cdef list unfilled
    cdef int depth
    cdef bint is_constant
    cdef int finish(self) except -1

cdef class Converter:
    cdef readonly int refs
    cdef readonly int raws
    cdef bint accepts(self, object value, Session session) except -1
    cdef int encode(self, object value, Words refs, Words raws, Session session) except -1
    cdef object decode(self, Words refs, Words raws, Session session)

cdef class Reference(Converter):
    cdef object cls
    cdef bint is_shareable
    cdef object block_for(self, object value, Session session)
    cdef object value_for(self, Block block, Session session)
    cdef object make_block(self, object value)
    cdef int fill_block(self, Block block, object value, Session session) except -1
    cdef object make_value(self, Block block, Session session)
    cdef int fill_value(self, object value, Block block, Session session) except -1

cdef int64_t put_reference(Words word, object held) noexcept
