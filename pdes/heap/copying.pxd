cimport cython
from libc.stdint cimport int64_t

from pdes.heap.block cimport Block
from pdes.primitives.memory cimport Stack
from pdes.primitives.wordmap cimport WordMap

@cython.final
cdef class BlockCopier:
    cdef Stack unvisited
    cdef WordMap seen
    cdef double cost
    cdef object copy(self, Block root)
    cdef Block clone(self, Block block) except NULL
    cdef int copy_parts(self, Block clone, Block root) except -1
    cdef bint has_private_contents(self, Block root) except -1
    cdef bint are_disjoint(self, list roots) except -1
