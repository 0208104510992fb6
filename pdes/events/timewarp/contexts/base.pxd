from libc.stdint cimport int32_t

from pdes.kernel.context cimport KernelContext
from pdes.kernel.records cimport Event, Lp, RngAndSendCount
from pdes.events.timewarp.rendezvous.host cimport Host
from pdes.events.timewarp.messages cimport Messenger
from pdes.events.timewarp.worker_state cimport Fiber, WorkerState
from pdes.events.timewarp.history.snapshots cimport StateSaver

cdef class WorkerContext(KernelContext):
    cdef WorkerState shared
    cdef Messenger messenger
    cdef StateSaver saver
    cdef Host host
    cdef Fiber fiber
    cdef Event event
    cdef RngAndSendCount scratch_streams
    cdef double timed_since
    cdef int run_handler(self, Event event, Lp process, bint again) except -1
    cdef int run_timed(self, Event event, Lp process, bint again) except -1
    cdef int refuse_post(self, Event event) except -1
    cdef int send_remote(self, Event event) except -1
    cdef object touch(self, int32_t lp)
    cdef object join(self, int32_t lp)
    cdef int interrupt(self) except -1
    cdef void detach_rng(self) noexcept
