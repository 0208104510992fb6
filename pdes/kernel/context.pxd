cimport cython
from libc.stdint cimport int32_t, int64_t

from pdes.heap.converters cimport Session
from pdes.heap.frame cimport Frame, FrameRef
from pdes.kernel.core cimport Kernel
from pdes.kernel.records cimport Event, RngAndSendCount
from pdes.kernel.rng cimport Rng
from pdes.primitives.capi cimport Ref
from pdes.primitives.memory cimport Address

cdef extern from "Python.h":
    Ref method_self "PyMethod_GET_SELF"(object method)

ctypedef RngAndSendCount* RngAndSendCountRef
ctypedef int64_t (*Function)(FrameRef frame, Address state, int64_t* args) except -1

cdef class KernelContext:
    cdef readonly Rng rng
    cdef readonly object states
    cdef Kernel kernel
    cdef RngAndSendCountRef streams
    cdef Address state
    cdef int32_t depth
    cdef bint stopped
    cdef list outputs
    cdef list proxies
    cdef dict proxy_index
    cdef Function* functions
    cdef list callbacks
    cdef Session session
    cdef Frame frame
    cdef int call(self, Event event, int32_t lp, Address state, RngAndSendCountRef streams, bint again) except -1
    cdef int call_compiled(self, Event event, bint again) except -1
    cdef int call_method(self, Event event, bint again) except -1
    cdef object schedule(self, int32_t receiver, double time, object handler, tuple args, object priority)
    cdef int check_bound(self, int32_t receiver, object handler) except -1
    cdef dict touched(self)
    cdef Event new_event(self, int32_t receiver, double time, int handler, int32_t priority) except NULL
    cdef object reach(self, int32_t lp)
    cdef int expire_proxies(self) except -1
    cdef int output(self, object item) except -1
    cdef int trace(self, Event event) except -1
    cdef int post(self, Event event) except -1
    cdef int withdraw(self, int64_t ticket) except -1
    cdef object touch(self, int32_t lp)
