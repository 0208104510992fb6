cimport cython
from libc.stdint cimport int64_t

from pdes.events.timewarp.messages cimport Messenger, Message

cdef struct Announcement:
    int64_t stamp       # Lamport's logical time
    int64_t heard       # every peer's announcements up to this stamp have arrived
    double clock        # nothing that the worker holds is earlier
    double sent         # nor is anything that it sent since its last announcement
    int64_t sent_to     # the one worker that all of that went to, or -1

cdef struct InFlight:
    int64_t stamp
    double time

@cython.final
cdef class Clocks:
    cdef Messenger messenger
    cdef int rank
    cdef int workers
    cdef Announcement* latest
    cdef int64_t highest
    cdef int64_t awaited
    cdef double interval
    cdef double announced_at
    cdef InFlight older
    cdef InFlight newer
    cdef void reset(self, double time) noexcept
    cdef int64_t heard(self) noexcept
    cdef int announce(self, double clock) except -1
    cdef int receive(self, Message message, int peer) except -1
    cdef void note(self, Announcement* announcement) noexcept
    cdef double slowest(self) noexcept
