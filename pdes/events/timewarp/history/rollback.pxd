cimport cython

from pdes.kernel.core cimport Kernel
from pdes.kernel.records cimport Event, Key, KeyRef, Lp
from pdes.primitives.memory cimport Stack
from pdes.events.timewarp.messages cimport Messenger, Message
from pdes.events.timewarp.worker_state cimport WorkerState
from pdes.events.timewarp.history.snapshots cimport StateSaver

@cython.final
cdef class Rollback:
    cdef WorkerState shared
    cdef Kernel kernel
    cdef Messenger messenger
    cdef StateSaver saver
    cdef Stack to_annihilate
    cdef Stack revoked
    cdef list early_antis
    cdef int roll_back_to(self, Lp process, KeyRef key) except -1
    cdef int undo_uncommitted(self, Lp process) except -1
    cdef int undo_all(self) except -1
    cdef int revoke(self, Event host) except -1
    cdef int refuse(self, Event visit) except -1
    cdef int receive_anti(self, Message anti) except -1
    cdef Key retry_early_antis(self) except *
    cdef int cascade(self) except -1
    cdef int undo_through(self, Event entry) except -1
    cdef int undo(self, Lp process) except -1
    cdef int cancel_child(self, Event child) except -1
    cdef int revoke_visit(self, Event visit) except -1
    cdef void count(self, Lp process) noexcept
