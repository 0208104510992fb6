from libc.stdint cimport int64_t, uint64_t

from pdes.heap.block cimport Block, Words
from pdes.heap.converters cimport Converter, Reference, Session

# The fields of the containers' blocks, in the order that `pdes.jit.types.containers` declares.
cdef struct ListFields:
    Block items
    int64_t size

cdef struct DequeFields:
    Block items
    int64_t size
    int64_t head
    int64_t limit
    int64_t version

cdef struct DictFields:
    Block slots
    Block hashes
    Block keys
    Block values
    int64_t size
    int64_t first
    int64_t end
    int64_t filled
    int64_t version

cdef class Buffer:
    cdef Converter item
    cdef uint64_t shape
    cdef object holding(self, object items, int64_t capacity, Session session)
    cdef int write(self, Block buffer, object items, Session session) except -1
    cdef object read(self, Block buffer, int64_t index, Session session)

cdef class Container(Reference):
    cdef uint64_t shape
    cdef Buffer items
    cdef Buffer values
    cdef object make_block(self, object value)

cdef class Tuple(Container):
    cdef object block_for(self, object value, Session session)
    cdef object make_block(self, object value)
    cdef int fill_block(self, Block block, object value, Session session) except -1
    cdef object make_value(self, Block block, Session session)

cdef class List(Container):
    cdef int fill_block(self, Block block, object value, Session session) except -1
    cdef object make_value(self, Block block, Session session)
    cdef int fill_value(self, object value, Block block, Session session) except -1

cdef class Deque(Container):
    cdef int fill_block(self, Block block, object value, Session session) except -1
    cdef object make_value(self, Block block, Session session)
    cdef int fill_value(self, object value, Block block, Session session) except -1

cdef class Dict(Container):
    cdef public object factory
    cdef public Buffer integers
    cdef bint accepts(self, object value, Session session) except -1
    cdef int fill_block(self, Block block, object value, Session session) except -1
    cdef object make_value(self, Block block, Session session)
    cdef int fill_value(self, object value, Block block, Session session) except -1

cdef class Object(Reference):
    cdef uint64_t shape
    cdef list fields
    cdef object names
    cdef bint has_origin
    cdef int field_refs
    cdef object make_block(self, object value)
    cdef int fill_block(self, Block block, object value, Session session) except -1
    cdef object make_value(self, Block block, Session session)
    cdef int fill_value(self, object value, Block block, Session session) except -1

cdef class Elements(Reference):
    cdef uint64_t shape
    cdef object make_block(self, object value)

cdef class Array(Converter):
    cdef object dtype
    cdef bint writable
    cdef Elements elements
    cdef bint accepts(self, object value, Session session) except -1
    cdef int encode(self, object value, Words refs, Words raws, Session session) except -1
    cdef object decode(self, Words refs, Words raws, Session session)
    cdef object copy_of(self, char* start, int64_t size, object shape)
