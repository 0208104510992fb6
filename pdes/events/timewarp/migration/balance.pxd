cimport cython

from pdes.events.timewarp.worker_state cimport WorkerState

@cython.final
cdef class Balancer:
    cdef WorkerState shared
    cdef double due
    cdef int receiver
    cdef dict plan(self, double now, list idle_shares)
    cdef tuple take_loads(self)
