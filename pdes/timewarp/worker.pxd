cimport cython
from libc.stdint cimport int64_t

from pdes.kernel.core cimport Kernel
from pdes.kernel.records cimport Event, Key, Process
from pdes.timewarp.barrier cimport Barrier
from pdes.timewarp.clocks cimport Clocks
from pdes.timewarp.commit cimport Committer
from pdes.timewarp.direct cimport DirectContext
from pdes.timewarp.guest cimport Guests
from pdes.timewarp.gvt cimport Gvt
from pdes.timewarp.mail cimport Mail, Message
from pdes.timewarp.migration cimport Migration
from pdes.timewarp.rollback cimport Rollback
from pdes.timewarp.rounds cimport Rounds
from pdes.timewarp.site cimport Site
from pdes.timewarp.snapshots cimport Saver
from pdes.timewarp.speculation cimport Speculation
from pdes.timewarp.throttle cimport Throttle
from pdes.transport.channels cimport Transport

@cython.final
cdef class Worker:
    cdef readonly Site site
    cdef readonly Kernel kernel
    cdef readonly Rounds rounds
    cdef readonly Throttle throttle
    cdef Transport transport
    cdef Mail mail
    cdef Saver saver
    cdef Rollback rollback
    cdef Committer committer
    cdef Guests guests
    cdef Gvt gvt
    cdef Clocks clocks
    cdef Migration migration
    cdef Barrier barrier
    cdef list spare_seats
    cdef double until
    cdef double deadline
    cdef int64_t processed_at_tick
    cdef int64_t processed_at_commit
    cdef bint is_on_duty(self) except -1
    cdef int step(self, Speculation speculation, DirectContext direct) except -1
    cdef double next_time(self) noexcept
    cdef int receive(self) except -1
    cdef int dispatch(self, Message message, int peer) except -1
    cdef int receive_event(self, Message message) except -1
    cdef int run_window(self, DirectContext direct, double slowest) except -1
    cdef int allow_safe_events(self, double clock, double slowest) except -1
    cdef int rouse(self, Speculation speculation, DirectContext direct, double horizon) except -1
    cdef int run_batch(self, Speculation speculation, DirectContext direct, double horizon, int64_t budget) except -1
    cdef int run_safe(self, DirectContext direct, Event event, Process process) except -1
    cdef bint may_run(self, Event event, double horizon) noexcept
