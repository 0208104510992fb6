cimport cython

from pdes.kernel.records cimport Event, Lp
from pdes.events.timewarp.messages cimport Messenger, Message
from pdes.events.timewarp.history.rollback cimport Rollback
from pdes.events.timewarp.worker_state cimport WorkerState
from pdes.events.timewarp.history.snapshots cimport StateSaver

@cython.final
cdef class RendezvousMessages:
    cdef WorkerState shared
    cdef Messenger messenger
    cdef StateSaver saver
    cdef Rollback rollback
    cdef int receive_request(self, Message message, int peer) except -1
    cdef int grant(self, Event request, Lp guest) except -1
    cdef int receive_release(self, Message message) except -1
    cdef int receive_answer(self, Message message) except -1
