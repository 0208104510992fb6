from libc.stdint cimport uint64_t

from pdes.transport.channels cimport Buffer, Transport

# The writer's and the reader's counters have a cache line each. The ring's bytes follow.
cdef struct RingHeader:
    uint64_t written
    uint64_t writer_padding[7]
    uint64_t read
    uint64_t closed
    uint64_t reader_padding[6]

ctypedef RingHeader* Ring

cdef class RingTransport(Transport):
    cdef unsigned char[::1] memory
    cdef int workers
    cdef uint64_t capacity
    cdef Ring ring(self, int source, int target) noexcept
    cdef void write(self, Ring ring, Buffer outbox) noexcept
    cdef int read(self, Ring ring, Buffer inbox) except -1
    cpdef exchange(self)
