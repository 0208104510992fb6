cimport cython
from libc.stdint cimport int64_t
from numpy.random cimport bitgen_t

from pdes.kernel.context cimport Frame
from pdes.kernel.records cimport RngState
from pdes.kernel.rng cimport Rng

# `pdes.rounds.compiler.offsets` describes it from the other side, and what follows it.
cdef struct TaskFrame:
    Frame common
    RngState rng
    bitgen_t* bits

ctypedef TaskFrame* TaskRef
ctypedef int64_t (*EntryPoint)(TaskRef frame, size_t slots, size_t records) noexcept nogil

@cython.final
cdef class Task:
    cdef TaskRef frame
    cdef object memory
    cdef object pool
    cdef object callbacks
    cdef object copier
    cdef readonly Rng rng
    cdef public list outputs
    cdef readonly object error
    cdef readonly bint stopped
    cdef readonly double seconds
