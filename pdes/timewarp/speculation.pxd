from libc.stdint cimport int32_t, int64_t

from pdes.kernel.records cimport Event, Process
from pdes.timewarp.context cimport WorkerContext

cdef class Speculation(WorkerContext):
    cdef int execute(self, Event event, Process process) except -1
    cdef int conclude(self, object error) except -1
    cdef int post(self, Event event) except -1
    cdef int withdraw(self, int64_t ticket) except -1
    cdef object join(self, int32_t lp)
