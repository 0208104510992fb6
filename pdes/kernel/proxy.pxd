cimport cython
from libc.stdint cimport int32_t

from pdes.state.shapes cimport Opaque

@cython.final
cdef class Proxy(Opaque):
    cdef object target
    cdef int32_t lp
    cdef inline object reach(self)

cpdef Proxy make_proxy(int32_t lp, object target)
cpdef expire(Proxy proxy)
