cimport cython
from libc.stdint cimport int32_t, int64_t

@cython.final
cdef class Traffic:
    cdef int32_t[:, ::1] rows
    cdef readonly int64_t room
    cdef void note(self, int32_t sender, int32_t receiver, bint is_instant) noexcept
