cimport cython
from libc.stdint cimport int32_t

from pdes.rounds.threads.task cimport Job

cdef extern from "<sched.h>" nogil:
    int sched_yield()

cdef extern from * nogil:
    int32_t load_half "__atomic_load_n" (int32_t*, int)
    void store_half "__atomic_store_n" (int32_t*, int32_t, int)

ctypedef Job* JobRef

@cython.final
cdef class Crew:
    cdef JobRef* jobs
    cdef int32_t offer
    cdef int32_t unfinished
    cdef int32_t is_dismissed
    cdef int32_t claim(self) noexcept nogil
