from libc.stdint cimport int32_t, int64_t

from pdes.kernel.context cimport Context
from pdes.kernel.records cimport Event, Process, Streams
from pdes.timewarp.host cimport Host
from pdes.timewarp.mail cimport Mail
from pdes.timewarp.site cimport Seat, Site
from pdes.timewarp.snapshots cimport Saver

cdef class Speculation(Context):
    cdef Site site
    cdef Mail mail
    cdef Saver saver
    cdef Host host
    cdef Seat seat
    cdef Event event
    cdef Streams lost_streams
    cdef int execute(self, Event event, Process process) except -1
    cdef int conclude(self, object error) except -1
    cdef int interrupt(self) except -1
    cdef void let_go(self) noexcept
    cdef int post(self, Event event) except -1
    cdef int post_remote(self, Event event) except -1
    cdef int withdraw(self, int64_t ticket) except -1
    cdef object touch(self, int32_t lp)
