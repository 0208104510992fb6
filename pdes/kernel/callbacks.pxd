from pdes.kernel.context cimport KernelContext

cdef int attach(KernelContext context) except -1
