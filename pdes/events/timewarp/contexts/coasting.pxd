from libc.stdint cimport int32_t, int64_t

from pdes.kernel.context cimport KernelContext
from pdes.kernel.records cimport Event, RngAndSendCount
from pdes.events.timewarp.worker_state cimport WorkerState

cdef class CoastingContext(KernelContext):
    cdef WorkerState shared
    cdef int32_t coasting
    cdef list before_images
    cdef RngAndSendCount borrowed_streams
    cdef int repeat(self, Event entry) except -1
    cdef int repeat_rendezvous(self, Event entry) except -1
    cdef int post(self, Event event) except -1
    cdef int withdraw(self, int64_t ticket) except -1
    cdef object touch(self, int32_t lp)
