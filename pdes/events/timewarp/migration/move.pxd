cimport cython
from libc.stdint cimport int32_t

from pdes.kernel.core cimport Kernel
from pdes.kernel.records cimport Event
from pdes.events.timewarp.messages cimport Messenger, Message
from pdes.events.timewarp.history.rollback cimport Rollback
from pdes.events.timewarp.worker_state cimport WorkerState
from pdes.events.timewarp.history.snapshots cimport StateSaver

cdef struct Notice:
    int32_t lp
    int32_t version

@cython.final
cdef class Migration:
    cdef WorkerState shared
    cdef Kernel kernel
    cdef Messenger messenger
    cdef StateSaver saver
    cdef Rollback rollback
    cdef int depart(self, dict moves) except -1
    cdef list pending_for(self, dict moves)
    cdef dict pack(self, dict moves, list events)
    cdef int send_lp(self, int32_t lp, bytes state, list events) except -1
    cdef int leave_stubs(self) except -1
    cdef int send_pending(self, Event event, bytes args) except -1
    cdef int arrive(self, Message message) except -1
    cdef int receive_moved(self, Message message, int peer) except -1
