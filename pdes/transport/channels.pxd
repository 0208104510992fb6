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
    cdef public bint crowded
    cdef public double batch_seconds
    cdef readonly list outboxes
    cdef readonly list inboxes
    cpdef exchange(self)
    cpdef bint drained(self) except -1
    cpdef publish(self, double clock)
    cpdef double slowest_peer(self) except -1
    cpdef rest(self, double seconds_idle)
