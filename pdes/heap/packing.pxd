cimport cython
from libc.stdint cimport int64_t

from pdes.heap.block cimport Block, Words
from pdes.primitives.memory cimport Stack
from pdes.primitives.wordmap cimport WordMap

@cython.final
cdef class ConstantTable:
    cdef list blocks
    cdef readonly list values
    cdef WordMap numbers
    cdef int add(self, object block, object value) except -1
    cdef int64_t number_of(self, Block block) noexcept

@cython.final
cdef class Packer:
    cdef ConstantTable constants
    cdef Stack order
    cdef WordMap numbers
    cdef int64_t number_for(self, Block block) except? -1
    cdef bytes dumps(self, Block root)
    cdef object loads(self, const char* data)
