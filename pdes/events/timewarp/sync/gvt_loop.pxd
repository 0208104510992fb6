cimport cython
from libc.stdint cimport int64_t

from pdes.kernel.records cimport Key
from pdes.events.timewarp.migration.balance cimport Balancer
from pdes.events.timewarp.sync.barrier cimport Barrier
from pdes.events.timewarp.history.commit cimport Committer
from pdes.events.timewarp.sync.gvt cimport Gvt
from pdes.events.timewarp.worker_state cimport WorkerState
from pdes.events.timewarp.throttle cimport Throttle

@cython.final
cdef class GvtLoop:
    cdef WorkerState shared
    cdef readonly Gvt gvt
    cdef readonly Barrier barrier
    cdef Committer committer
    cdef Throttle throttle
    cdef Balancer balancer
    cdef public object policy
    cdef double until
    cdef readonly object reason
    cdef Key released
    cdef Key first_early_anti
    cdef readonly int64_t committed
    cdef int64_t sampled_count
    cdef Key sampled_frontier
    cdef readonly dict pending_moves
    cdef double next_migration
    cdef double next_look
    cdef double least_delay
    cdef Key first_held(self) except *
    cdef int advance(self) except -1
    cdef bint is_round_due(self) except -1
    cdef int report(self) except -1
    cdef int finish(self) except -1
    cdef void release(self) noexcept
    cdef int inform_policy(self, bint was_closed) except -1
    cdef int migrate(self) except -1
