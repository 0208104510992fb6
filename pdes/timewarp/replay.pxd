from libc.stdint cimport int32_t, int64_t

from pdes.kernel.context cimport Context
from pdes.kernel.records cimport Event, Streams
from pdes.state.tape cimport Recorder
from pdes.timewarp.site cimport Site

cdef class Replay(Context):
    cdef Site site
    cdef Recorder recorder
    cdef int32_t coasting
    cdef list images
    cdef Streams borrowed_streams
    cdef int repeat(self, Event entry) except -1
    cdef int repeat_rendezvous(self, Event entry) except -1
    cdef object revive(self, object image)
    cdef int post(self, Event event) except -1
    cdef int withdraw(self, int64_t ticket) except -1
    cdef object touch(self, int32_t lp)
