from pdes.kernel.context cimport KernelContext, FrameRef

cdef int attach(KernelContext context) except -1
cdef int run_callback(FrameRef frame, object callback, object context) except -1
