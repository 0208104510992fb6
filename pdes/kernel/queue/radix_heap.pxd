cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from pdes.kernel.records cimport Event
from pdes.primitives.memory cimport Slabs

cdef enum:
    DIGIT_BITS = 6
    DIGITS = 1 << DIGIT_BITS
    LEVELS = 11             # digits in a word
    SEGMENT_ENTRIES = 31
    MAX_RUN_BUCKET = 255               # this many are sorted faster at once than by one more level

cdef struct Entry:
    uint64_t time           # its bits, which order as integers since no time is negative
    Event event

cdef struct SegmentRecord:
    SegmentRecord* next
    int64_t size
    Entry entries[SEGMENT_ENTRIES]

ctypedef SegmentRecord* Segment

@cython.final
cdef class RadixHeap:
    cdef Slabs segments
    cdef uint64_t base
    cdef uint64_t levels
    cdef uint64_t digits[LEVELS]
    cdef Segment buckets[LEVELS * DIGITS]
    cdef uint8_t room[LEVELS * DIGITS]  # in each newest segment, which `add` then need not load
    cdef int add(self, Entry entry) except -1
    cdef Segment take_earliest(self) except NULL
    cdef Segment take_bucket(self) noexcept
    cdef Segment recycle(self, Segment segment) noexcept
