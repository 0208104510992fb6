from libc.stdint cimport int64_t, uint64_t

from pdes.rounds.threads.journal cimport Words

# The start of a record. The call's arguments follow.
cdef struct CallRecord:
    int64_t receiver
    double priority         # negated, so that the highest sorts first
    uint64_t tie_break
    int64_t sender          # an id or, for a claim or a proposal, a slot

ctypedef CallRecord* CallRef

cdef int bucket_sort(Words source, Words other, int64_t count, int64_t width, bint in_place) noexcept nogil
