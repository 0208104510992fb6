cimport cython
from libc.stdint cimport int64_t

from pdes.transport.channels cimport Buffer, Transport

cdef enum Content:
    EVENTS      # bytes of the workers' stream
    CONTROL     # bytes of the stream of reports and commands
    GOODBYE
    ABORT

# `size` bytes follow.
cdef struct Packet:
    int64_t content
    int64_t size

@cython.final
cdef class Link:
    cdef int peer
    cdef Buffer outbox
    cdef Buffer inbox
    cdef Buffer control_out
    cdef Buffer control_in
    cdef object requests
    cdef object receiving
    cdef bytearray room
    cdef bint has_left
    cdef bint has_room(self) except -1

cdef class MpiTransport(Transport):
    cdef list links
    cdef dict by_peer
    cdef list receives
    cdef object isend
    cdef object testsome
    cdef bint is_closing
    cdef bint is_aborted
    cdef readonly int64_t bytes_sent
    cdef int send(self, Link link, int content, Buffer source) except -1
    cdef bint receive_all(self) except -1
    cdef int receive(self, Link link) except -1
    cpdef exchange(self)
