from libc.stdint cimport int32_t

from pdes.kernel.core cimport Kernel

cpdef bytes streams_of(Kernel kernel, int32_t lp)
