cimport cython
from libc.stdint cimport int64_t

from pdes.heap.converters cimport Session
from pdes.heap.frame cimport Frame
from pdes.kernel.records cimport RngState
from pdes.kernel.rng cimport Rng

# `pdes.rounds.compiler.offsets` describes it from the other side, and what follows it.
cdef struct TaskFrame:
    Frame common
    RngState rng

ctypedef TaskFrame* TaskRef
ctypedef int64_t (*EntryPoint)(TaskRef frame, size_t slots, size_t records) noexcept nogil

# One call of a step's machine code, and the time that it took.
cdef struct Job:
    EntryPoint entry
    TaskRef frame
    size_t slots
    size_t records
    double seconds

cdef double now() noexcept nogil
cdef double run_job(Job* job) noexcept nogil

@cython.final
cdef class Task:
    cdef TaskRef frame
    cdef object memory
    cdef object pool
    cdef object image
    cdef list callbacks
    cdef Session session
    cdef list texts
    cdef object registry
    cdef object copier
    cdef readonly Rng rng
    cdef public list outputs
    cdef public object error
    cdef readonly bint stopped
    cdef Job job
