from libc.stdint cimport int32_t, int64_t

from pdes.kernel.context cimport Context
from pdes.kernel.records cimport Event

cdef class SequentialContext(Context):
    cdef object sink
    cdef bint advance(self, double until, int64_t budget) except -1
    cdef int execute(self, Event event) except -1
    cdef int deliver(self, Event event) except -1
    cdef int post(self, Event event) except -1
    cdef int withdraw(self, int64_t ticket) except -1
    cdef object touch(self, int32_t lp)
