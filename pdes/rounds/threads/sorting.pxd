from libc.stdint cimport int64_t, uint64_t

from pdes.rounds.journal cimport Words

# The start of a record. The call's arguments follow.
cdef struct CallRecord:
    int64_t receiver
    double rank
    uint64_t lot
    int64_t sender          # an id or, for a claim or a proposal, a slot

ctypedef CallRecord* Call

cdef int deal(Words source, Words other, int64_t count, int64_t width, bint stays) noexcept nogil
