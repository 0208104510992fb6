cimport cython
from libc.stdint cimport int64_t

from pdes.kernel.core cimport Kernel
from pdes.kernel.records cimport Event, Key, Lp
from pdes.events.timewarp.sync.barrier cimport Barrier
from pdes.events.timewarp.sync.clocks cimport Clocks
from pdes.events.timewarp.history.commit cimport Committer
from pdes.events.timewarp.contexts.direct cimport DirectContext
from pdes.events.timewarp.rendezvous.guest cimport RendezvousMessages
from pdes.events.timewarp.sync.gvt cimport Gvt
from pdes.events.timewarp.messages cimport Messenger, Message
from pdes.events.timewarp.migration.move cimport Migration
from pdes.events.timewarp.history.rollback cimport Rollback
from pdes.events.timewarp.sync.gvt_loop cimport GvtLoop
from pdes.events.timewarp.worker_state cimport Fiber, WorkerState
from pdes.events.timewarp.history.snapshots cimport StateSaver
from pdes.events.timewarp.contexts.speculative cimport SpeculativeContext
from pdes.events.timewarp.throttle cimport Throttle
from pdes.transport.channels cimport Transport

@cython.final
cdef class Worker:
    cdef readonly WorkerState shared
    cdef readonly Kernel kernel
    cdef readonly GvtLoop gvt_loop
    cdef readonly Throttle throttle
    cdef Transport transport
    cdef Messenger messenger
    cdef StateSaver saver
    cdef Rollback rollback
    cdef Committer committer
    cdef RendezvousMessages rendezvous_messages
    cdef Gvt gvt
    cdef Clocks clocks
    cdef Migration migration
    cdef Barrier barrier
    cdef list spare_fibers
    cdef double until
    cdef double deadline
    cdef Fiber pinned
    cdef list held_back
    cdef int64_t processed_at_commit
    cdef bint has_ready(self) except -1
    cdef bint should_run(self) except -1
    cdef int step(self, SpeculativeContext speculative, DirectContext direct) except -1
    cdef double next_time(self) noexcept
    cdef int receive(self) except -1
    cdef int dispatch(self, Message message, int peer) except -1
    cdef int receive_event(self, Message message) except -1
    cdef int run_window(self, DirectContext direct, double slowest) except -1
    cdef int allow_safe_events(self, double clock, double slowest) except -1
    cdef int resume_preempted(self, SpeculativeContext speculative, DirectContext direct, double horizon) except -1
    cdef bint must_unwind_pinned(self) except -1
    cdef int run_batch(self, SpeculativeContext speculative, DirectContext direct, double horizon, int64_t budget) except -1
    cdef int run_safe(self, DirectContext direct, Event event, Lp process) except -1
    cdef bint may_run(self, Event event, double horizon) noexcept
