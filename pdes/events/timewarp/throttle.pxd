cimport cython
from libc.stdint cimport int64_t

from pdes.kernel.records cimport KeyRef
from pdes.events.timewarp.worker_state cimport Counters, WorkerState

@cython.final
cdef class Throttle:
    cdef WorkerState shared
    cdef readonly double max_lead
    cdef double lead
    cdef int64_t batch
    cdef int64_t processed
    cdef readonly double now
    cdef double last_active
    cdef double turn_began
    cdef bint is_idle
    cdef bint has_resumed
    cdef double batch_seconds
    cdef double idle_share
    cdef readonly double idle_seconds
    cdef readonly double busy_seconds
    cdef double epoch_idle
    cdef double epoch_busy
    cdef double epoch_restore_cost
    cdef double epoch_clock
    cdef Counters epoch
    cdef int64_t period
    cdef int64_t processed_at_round
    cdef double round_ended
    cdef int64_t max_entries
    cdef double max_cost
    cdef double older_clock
    cdef double newer_clock
    cdef double clock_noted
    cdef int64_t lagging_since
    cdef double snapshot_share
    cdef bint is_far_ahead(self, double slowest) noexcept
    cdef void forget_lead(self) noexcept
    cdef bint safe_events_pay(self, bint is_lagging) noexcept
    cdef bint account(self, double now, double clock) noexcept
    cdef void end_epoch(self, double clock) noexcept
    cdef double horizon(self, double clock, double slowest) noexcept
    cdef bint turn_is_over(self) noexcept
    cdef bint is_full(self) noexcept
    cdef bint wants_gvt(self) noexcept
    cdef void note_gvt(self, int64_t logged, KeyRef gvt) except *
