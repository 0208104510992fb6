from libc.stdint cimport int32_t, int64_t

from pdes.kernel.records cimport Event, Lp
from pdes.primitives.memory cimport Stack
from pdes.events.timewarp.contexts.base cimport WorkerContext

cdef class DirectContext(WorkerContext):
    cdef Stack guests
    cdef int execute(self, Event event, Lp process) except -1
    cdef int finish_event(self, object error) except -1
    cdef int post(self, Event event) except -1
    cdef int withdraw(self, int64_t ticket) except -1
    cdef object join(self, int32_t lp)
    cdef object borrow(self, int32_t lp)
    cdef int close(self) except -1
    cdef int check_ownership(self) except -1
    cdef int unblock(self) except -1
