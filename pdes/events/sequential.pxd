cimport cython
from libc.stdint cimport int32_t, int64_t

from pdes.kernel.context cimport KernelContext
from pdes.kernel.core cimport Kernel
from pdes.kernel.records cimport Event, Key

cdef class SequentialContext(KernelContext):
    cdef object sink
    cdef Key muted_before
    cdef bytearray has_met
    cdef bint advance(self, double until, int64_t budget) except -1
    cdef int execute(self, Event event) except -1
    cdef int deliver(self, Event event) except -1
    cdef int post(self, Event event) except -1
    cdef int withdraw(self, int64_t ticket) except -1
    cdef object touch(self, int32_t lp)

@cython.final
cdef class SequentialRun:
    cdef object job
    cdef Kernel kernel
    cdef SequentialContext context
    cdef bint is_muted(self) except -1
