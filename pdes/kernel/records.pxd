from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from pdes.primitives.capi cimport Ref
from pdes.primitives.memory cimport Address

cdef struct Key:
    double time
    int64_t n
    int32_t depth
    int32_t priority
    int32_t sender

ctypedef Key* KeyRef

cdef enum Role:
    EVENT           # a call of a handler
    VISIT           # a guest's side of a rendezvous with a host on the same worker
    REQUEST         # the same, with a host on another worker
    CANCELLATION    # the record of a `ctx.cancel`, by which it can be undone

cdef enum Status:
    FREE
    PENDING
    RUNNING         # in its LP's history, but not over: a parked host or a held guest
    PROCESSED
    CANCELLED       # by an event that may yet be rolled back
    DEAD            # to be freed when the queue next meets it
    SENT            # a stub for a record on another worker
    REVOKED         # a visit or request that was rolled back, and awaits annihilation

cdef struct RngState:
    uint64_t a
    uint64_t b
    uint64_t c
    uint64_t counter
    uint32_t spare_half
    uint32_t has_spare

ctypedef RngState* RngRef

# What an LP's events advance, beside its state. Snapshots and checkpoints hold it as `streams`.
cdef struct RngAndSendCount:
    RngState rng
    int64_t sends

cdef struct SnapshotRecord:
    RngAndSendCount streams
    Address state

ctypedef SnapshotRecord* Snapshot

cdef struct EventRecord:
    Key key
    int32_t receiver
    uint16_t handler
    uint8_t role
    uint8_t status
    uint8_t queued          # in the queue, or in the waiting list of a blocked LP
    uint8_t mutable_args
    uint8_t owns_children   # some of its children are stubs or cancellations, which it owns
    uint8_t read_only       # a request whose host has not changed the guest
    uint8_t is_safe         # it runs with no history, since nothing can precede it
    Ref args                # a tuple or a block, or NULL for none
    # The rest is for Time Warp.
    uint64_t id             # unique in the run, once it has crossed workers; else 0
    EventRecord* earlier    # the entry before it in its LP's history, or the next one waiting
    EventRecord* children
    EventRecord* sibling
    EventRecord* related    # the host event of a visit or stub; the target of a cancellation
    Snapshot snapshot       # its LP just before it
    Ref effects
    int32_t slot            # its place in the worker's log, or -1 once committed
    int32_t peer            # the worker that a stub went to, or that a request came from
    # A compiled handler's arguments follow, as 64-bit words.

ctypedef EventRecord* Event

cdef struct LpRecord:
    RngAndSendCount streams
    Address state           # the user's object, or a compiled LP's block
    # The rest is for Time Warp.
    Event last              # the newest entry of its history
    double clock            # no entry of its history is later
    Snapshot current_snapshot   # of it as it stands now, if one is at hand
    Event waiting           # what came for it while it was blocked
    int32_t events_to_snapshot  # entries to go until the next snapshot
    int32_t load            # entries since the load was last balanced
    uint8_t stale           # `state` is from an undone future
    uint8_t blocked         # parked as a host, or held as a guest
    uint8_t saves_every_event   # so that a guest that costs more to save need not be saved
    uint8_t has_hosted      # it has hosted a rendezvous, so it goes where its guests are
    uint8_t has_changed     # since the worker was saved
    float save_cost
    float recent_events
    float recent_rollbacks
    int32_t version         # the number of times that it has migrated
    int16_t preferred_worker    # the other worker whose LPs it has lately touched
    int16_t affinity        # how far its touches favour that worker
    int16_t migration_threshold # the affinity at which it moves
    int16_t local_touches   # since it last migrated

ctypedef LpRecord* Lp

cdef Key max_key() noexcept
cdef Key min_key() noexcept
cdef bint precedes(KeyRef first, KeyRef second) noexcept nogil
cdef Key successor(KeyRef key) noexcept
cdef void lower(KeyRef bound, KeyRef key) noexcept
cdef tuple as_tuple(KeyRef key)
cdef Key as_key(object parts) except *
cdef int64_t* words_of(Event event) noexcept
