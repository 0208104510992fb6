cimport cython
from libc.stdint cimport int32_t, uint8_t, uint16_t, uint64_t

from pdes.kernel.records cimport Event, Key, KeyRef
from pdes.primitives.memory cimport Address
from pdes.events.timewarp.worker_state cimport WorkerState
from pdes.transport.channels cimport Transport

cdef enum MessageType:
    DELIVER     # an event
    ANTI        # take back the event or request with this id
    ASK         # a rendezvous request
    GRANT       # the guest's state, to the host
    RELEASE     # the guest's new state, or nothing if it is unchanged
    REVOKE      # the guest has rolled back, so the host must
    MARKER      # the first phase of a GVT round
    REPORT      # the second
    MIGRANT     # an LP; its `id` is the length of the messages that must arrive with it
    MOVED       # where an LP now lives
    CLOCK       # how far the sender has come
    PLACEMENT   # a worker for every LP, to move to at the next barrier

cdef enum Encoding:
    WORDS
    MARSHALLED
    PICKLED

# `length` bytes of payload follow, padded to a multiple of 8.
cdef struct Header:
    uint64_t length
    uint64_t id
    Key key
    int32_t receiver
    uint16_t handler
    uint8_t kind
    uint8_t encoding

ctypedef Header* Message

@cython.final
cdef class Messenger:
    cdef WorkerState shared
    cdef Transport transport
    cdef uint64_t serial
    cdef Key first_sent
    cdef double unannounced
    cdef int unannounced_to
    cdef uint64_t new_id(self) noexcept
    cdef Message new_message(self, int peer, int kind, Address payload, uint64_t length) except NULL
    cdef int broadcast(self, int kind, Address payload, uint64_t length) except -1
    cdef void note(self, int peer, KeyRef key) noexcept
    cdef Message send(self, int peer, int kind, Event about, Address payload, uint64_t length) except NULL
    cdef int forward(self, Message message) except -1
    cdef bytes pack_args(self, Event event)
    cdef int send_event(self, int peer, Event event, bytes args) except -1
    cdef Event unpack(self, Message message) except NULL
    cdef bytes pack_state(self, int32_t lp, object state)
    cdef bytes pickle(self, object value, object owner, str name)
    cdef uint64_t unsent(self, int peer) except? 0
    cdef void set_migrant_length(self, int peer, uint64_t offset) except *
    cdef Message next_from(self, int peer) except? NULL

cdef bytes payload_of(Message message)
