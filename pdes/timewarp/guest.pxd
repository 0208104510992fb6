cimport cython

from pdes.kernel.records cimport Event, Process
from pdes.timewarp.mail cimport Mail, Message
from pdes.timewarp.rollback cimport Rollback
from pdes.timewarp.site cimport Site
from pdes.timewarp.snapshots cimport Saver

@cython.final
cdef class Guests:
    cdef Site site
    cdef Mail mail
    cdef Saver saver
    cdef Rollback rollback
    cdef int receive_request(self, Message message, int peer) except -1
    cdef int grant(self, Event request, Process guest) except -1
    cdef int receive_release(self, Message message) except -1
    cdef int receive_answer(self, Message message) except -1
