cimport cython

from pdes.timewarp.site cimport Site

@cython.final
cdef class Balancer:
    cdef Site site
    cdef double due
    cdef int receiver
    cdef dict plan(self, double now, list idle_shares)
    cdef tuple take_loads(self)
