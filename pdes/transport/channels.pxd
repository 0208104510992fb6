cimport cython

cdef extern from "sched.h":
    int sched_yield()

cdef double wall_time() noexcept
cpdef back_off(double seconds_idle)

@cython.final
cdef class Buffer:
    cdef char* data
    cdef size_t start
    cdef size_t end
    cdef size_t capacity
    cdef char* extend(self, size_t size) except NULL

cdef class Transport:
    cdef readonly int rank
    cdef public bint oversubscribed
    cdef public double batch_seconds
    cdef readonly list outboxes
    cdef readonly list inboxes
    cpdef exchange(self)
    cpdef double now(self) except -1
    cpdef rest(self, double seconds_idle)
