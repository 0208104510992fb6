from libc.stdint cimport int32_t

from pdes.kernel.context cimport Context
from pdes.kernel.records cimport Event, Process, Streams
from pdes.timewarp.host cimport Host
from pdes.timewarp.mail cimport Mail
from pdes.timewarp.site cimport Seat, Site
from pdes.timewarp.snapshots cimport Saver

cdef class WorkerContext(Context):
    cdef Site site
    cdef Mail mail
    cdef Saver saver
    cdef Host host
    cdef Seat seat
    cdef Event event
    cdef Streams lost_streams
    cdef double timed_since
    cdef int run_handler(self, Event event, Process process, bint again) except -1
    cdef int run_timed(self, Event event, Process process, bint again) except -1
    cdef int refuse_post(self, Event event) except -1
    cdef int send_remote(self, Event event) except -1
    cdef object touch(self, int32_t lp)
    cdef object join(self, int32_t lp)
    cdef int interrupt(self) except -1
    cdef void let_go(self) noexcept
