cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t

from pdes.kernel.handlers cimport HandlerTable
from pdes.kernel.pool cimport Pool
from pdes.kernel.queue.pending cimport Queue
from pdes.kernel.records cimport Event, Lp
from pdes.kernel.store cimport StateStore
from pdes.primitives.memory cimport Address
from pdes.state.copier cimport Copier

@cython.final
cdef class Kernel:
    cdef HandlerTable handler_table
    cdef Pool pool
    cdef Queue pending
    cdef Copier copier
    cdef Address block
    cdef Lp lps
    cdef int64_t count
    cdef object job
    cdef StateStore store
    cdef uint64_t seed
    cdef int32_t max_depth
    cdef int64_t max_growth
    cdef double instant
    cdef int64_t queued_before
    cdef bint tracing
    cdef readonly int64_t events
    cdef readonly uint64_t event_hash
    cdef readonly double time
    cdef int begin(self, int32_t lp) except -1
    cdef int set_state(self, int32_t lp, object state) except -1
    cdef object get_state(self, int32_t lp)
    cdef void drop_state(self, int32_t lp) noexcept
    cdef object copy_of(self, int32_t lp, object state)
    cdef object readable_state(self, int32_t lp)
    cdef object state_for_cut(self, int32_t lp, bint is_raw)
    cdef void prefetch_next_lp(self) noexcept
    cdef void count_event(self, Event event) noexcept
    cdef bint is_flooded(self, double now) noexcept
    cdef int locate(self, object error, Event event) except -1
