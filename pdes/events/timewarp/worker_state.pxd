cimport cython
from libc.stdint cimport int32_t, int64_t

from pdes.kernel.core cimport Kernel
from pdes.kernel.records cimport Event, Key, Lp, RngAndSendCount
from pdes.output.batches cimport OutputBuffer
from pdes.primitives.memory cimport Address, Stack
from pdes.primitives.wordmap cimport WordMap
from pdes.events.timewarp.migration.traffic cimport Traffic

cdef enum:
    BEFORE_ALL_TIMES = -1   # as a bound on time, it lets no event run

cdef struct Counters:
    int64_t processed
    int64_t rolled_back
    int64_t rendezvous
    int64_t remote_events
    int64_t rollbacks
    int64_t anti_messages
    int64_t snapshots
    int64_t coasted
    int64_t migrations
    int64_t safe_events
    int64_t windowed_events
    int64_t saves
    int64_t recoveries
    int64_t gvt_rounds

@cython.final
cdef class Effects:
    cdef list outputs
    cdef object error
    cdef bint halts
    cdef bint wants_to_move
    cdef int32_t host
    cdef RngAndSendCount host_streams
    cdef list before_images

@cython.final
cdef class Fiber:
    cdef object greenlet
    cdef Event event
    cdef Address context
    cdef bytes state_bytes
    cdef bint awake
    cdef bint abandoned
    cdef bint is_preempted
    cdef int ticks_abandoned

@cython.final
cdef class WorkerState:
    cdef Kernel kernel
    cdef object capture
    cdef readonly int rank
    cdef int workers
    cdef readonly object owner_array
    cdef int32_t* owners
    cdef bint is_adaptive
    cdef readonly double lookahead
    cdef double direct_before
    cdef Key frontier
    cdef double least_delay
    cdef bint has_failed
    cdef OutputBuffer output
    cdef readonly Traffic traffic
    cdef list movers
    cdef object anchor_array
    cdef int32_t* anchors
    cdef int events_to_timing
    cdef readonly double handler_seconds
    cdef Stack log
    cdef double log_floor
    cdef WordMap arrivals
    cdef WordMap requests
    cdef dict parked
    cdef list ready
    cdef int preempted_count
    cdef void* running
    cdef readonly object undone_by_sender_array
    cdef int64_t* undone_by_sender
    cdef Stack halts
    cdef int64_t budget
    cdef double event_cost
    cdef double restore_cost
    cdef double uncommitted_cost
    cdef readonly Counters counters
    cdef readonly object set_path
    cdef int searches_left
    cdef list searches_by_kind
    cdef int look_for_set(self, object value, str name, object kind) except -1
    cdef bint wants_sets_in(self, int32_t lp) except -1
    cdef void wait(self, Lp process, Event event) noexcept
    cdef int unblock(self, Lp process) except -1
    cdef int wake(self, int32_t host) except -1
    cdef int abandon(self, int32_t host) except -1
    cdef int abandon_parked(self) except -1
    cdef Key first_parked(self) except *
    cdef Fiber first_preempted(self)
    cdef Event first_halt(self) noexcept
    cdef void drop_halt(self, Event event) noexcept

cdef Effects effects_of(Event event)
cdef double payload_cost(object values) except -1
cdef void add_child(Event parent, Event child) noexcept
