cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from pdes.kernel.records cimport Event
from pdes.primitives.memory cimport Slabs

cdef enum:
    DIGIT_BITS = 6
    DIGITS = 1 << DIGIT_BITS
    LEVELS = 11             # digits in a word
    CHUNK_ENTRIES = 31
    FEW = 255               # this many are sorted faster at once than by one more level

cdef struct Entry:
    uint64_t time           # its bits, which order as integers since no time is negative
    Event event

cdef struct ChunkRecord:
    ChunkRecord* next
    int64_t size
    Entry entries[CHUNK_ENTRIES]

ctypedef ChunkRecord* Chunk

@cython.final
cdef class RadixHeap:
    cdef Slabs chunks
    cdef uint64_t base
    cdef uint64_t levels
    cdef uint64_t digits[LEVELS]
    cdef Chunk buckets[LEVELS * DIGITS]
    cdef uint8_t room[LEVELS * DIGITS]  # in each newest chunk, which `add` then need not load
    cdef int add(self, Entry entry) except -1
    cdef Chunk take_earliest(self) except NULL
    cdef Chunk take_bucket(self) noexcept
    cdef Chunk recycle(self, Chunk chunk) noexcept
