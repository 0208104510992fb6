cimport cython
from libc.stdint cimport int64_t

from pdes.kernel.core cimport Kernel
from pdes.kernel.records cimport Event, Key
from pdes.timewarp.balance cimport Balancer
from pdes.timewarp.commit cimport Committer
from pdes.timewarp.guest cimport Guests
from pdes.timewarp.gvt cimport Gvt
from pdes.timewarp.mail cimport Mail, Message
from pdes.timewarp.migration cimport Migration
from pdes.timewarp.rollback cimport Rollback
from pdes.timewarp.site cimport Site
from pdes.timewarp.snapshots cimport Saver
from pdes.timewarp.speculation cimport Speculation
from pdes.timewarp.throttle cimport Throttle
from pdes.transport.channels cimport Transport

@cython.final
cdef class Worker:
    cdef readonly Site site
    cdef readonly Kernel kernel
    cdef Transport transport
    cdef Mail mail
    cdef Saver saver
    cdef Rollback rollback
    cdef Committer committer
    cdef Guests guests
    cdef Gvt gvt
    cdef readonly Throttle throttle
    cdef Migration migration
    cdef Balancer balancer
    cdef list spare_seats
    cdef readonly dict wishes
    cdef double until
    cdef double tick
    cdef double deadline
    cdef double next_migration
    cdef Key first_early_anti
    cdef readonly object reason
    cdef public bint wants_pause
    cdef bint is_pausing
    cdef int64_t processed_at_tick
    cdef int rouse(self, Speculation context, double horizon) except -1
    cdef int undo_uncommitted(self) except -1
    cdef int step(self, Speculation context) except -1
    cdef bint is_on_duty(self) except -1
    cdef double wall_time(self) noexcept
    cdef double next_time(self) noexcept
    cdef int receive(self) except -1
    cdef int dispatch(self, Message message, int peer) except -1
    cdef int receive_event(self, Message message) except -1
    cdef int run_batch(self, Speculation context, double horizon, int64_t budget) except -1
    cdef bint may_run(self, Event event, double horizon) noexcept
    cdef int advance_gvt(self) except -1
    cdef int report(self) except -1
    cdef int migrate(self) except -1
