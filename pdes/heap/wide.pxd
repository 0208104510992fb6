from libc.stdint cimport int64_t, uint64_t

from pdes.heap.block cimport Block

cdef extern from * nogil:
    int count_ones "__builtin_popcountll" (uint64_t)

ctypedef uint64_t* Limbs

# An integer, as limbs of two's complement. Those below `low` are 0, and from `high` on are `sign`.
cdef struct Integer:
    Limbs limbs
    int64_t low
    int64_t high
    uint64_t sign
    uint64_t only   # the limb of one that fits in a word

ctypedef Integer* IntegerRef

cdef enum Operation:
    AND, OR, XOR
