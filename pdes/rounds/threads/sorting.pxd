from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from pdes.rounds.threads.journal cimport Words

# The start of a record. The call's arguments follow.
cdef struct CallRecord:
    int64_t receiver
    double priority         # negated, so that the highest sorts first
    uint64_t tie_break
    int64_t sender          # an id or, for a claim or a proposal, a slot

ctypedef CallRecord* CallRef

cdef inline void copy(Words target, Words source, int64_t width) noexcept nogil:
    cdef int64_t word
    memcpy(target, source, 32)
    for word in range(4, width):
        target[word] = source[word]

cdef int bucket_sort(Words source, Words other, int64_t count, int64_t width, bint in_place) noexcept nogil
