from pdes.kernel.context cimport KernelContext, FrameRef

cdef int attach(KernelContext context) except -1
cdef int call_site(FrameRef frame, object site, object context) except -1
