cimport cython

from pdes.kernel.core cimport Kernel
from pdes.kernel.records cimport Event, Key, KeyRef, Process
from pdes.primitives.memory cimport Stack
from pdes.timewarp.mail cimport Mail, Message
from pdes.timewarp.site cimport Site
from pdes.timewarp.snapshots cimport Saver

@cython.final
cdef class Rollback:
    cdef Site site
    cdef Kernel kernel
    cdef Mail mail
    cdef Saver saver
    cdef Stack doomed
    cdef Stack revoked
    cdef list early_antis
    cdef int make_way(self, Process process, KeyRef key) except -1
    cdef int undo_uncommitted(self, Process process) except -1
    cdef int undo_all(self) except -1
    cdef int revoke(self, Event host) except -1
    cdef int refuse(self, Event visit) except -1
    cdef int receive_anti(self, Message anti) except -1
    cdef Key retry_early_antis(self) except *
    cdef int cascade(self) except -1
    cdef int undo_through(self, Event entry) except -1
    cdef int undo(self, Process process) except -1
    cdef int take_back(self, Event child) except -1
    cdef int spend(self, Event visit) except -1
    cdef void count(self, Process process) noexcept
