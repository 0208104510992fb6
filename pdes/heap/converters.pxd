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
    cdef dict origin_numbers
    cdef int64_t origin_number(self, object value) except -1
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

cdef class Known(Converter):
    cdef object value
    cdef bint accepts(self, object value, Session session) except -1
    cdef int encode(self, object value, Words refs, Words raws, Session session) except -1
    cdef object decode(self, Words refs, Words raws, Session session)

cdef class Number(Converter):
    cdef tuple classes
    cdef object kind
    cdef object result
    cdef bint accepts(self, object value, Session session) except -1
    cdef int encode(self, object value, Words refs, Words raws, Session session) except -1
    cdef object decode(self, Words refs, Words raws, Session session)

cdef class Wide(Converter):
    cdef tuple classes
    cdef bint accepts(self, object value, Session session) except -1
    cdef int encode(self, object value, Words refs, Words raws, Session session) except -1
    cdef object decode(self, Words refs, Words raws, Session session)

cdef class Text(Converter):
    cdef bint accepts(self, object value, Session session) except -1
    cdef int encode(self, object value, Words refs, Words raws, Session session) except -1
    cdef object decode(self, Words refs, Words raws, Session session)

cdef class Mapped(Converter):
    cdef object cls
    cdef Converter inner
    cdef object forth
    cdef object back
    cdef bint accepts(self, object value, Session session) except -1
    cdef int encode(self, object value, Words refs, Words raws, Session session) except -1
    cdef object decode(self, Words refs, Words raws, Session session)

cdef class Items(Converter):
    cdef object cls
    cdef list items
    cdef bint accepts(self, object value, Session session) except -1
    cdef int encode(self, object value, Words refs, Words raws, Session session) except -1
    cdef object decode(self, Words refs, Words raws, Session session)

cdef class Choice(Converter):
    cdef list members
    cdef bint is_nullable
    cdef int encode(self, object value, Words refs, Words raws, Session session) except -1
    cdef object decode(self, Words refs, Words raws, Session session)
