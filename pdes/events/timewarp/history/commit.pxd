cimport cython

from pdes.kernel.core cimport Kernel
from pdes.kernel.records cimport Event, KeyRef
from pdes.events.timewarp.worker_state cimport WorkerState
from pdes.events.timewarp.history.snapshots cimport StateSaver

@cython.final
cdef class Committer:
    cdef WorkerState shared
    cdef Kernel kernel
    cdef StateSaver saver
    cdef int commit_before(self, KeyRef bound, bint inclusive) except -1
    cdef inline int commit(self, Event entry) except -1
    cdef int free_owned_children(self, Event event) except -1
    cdef int release_effects(self, Event event) except -1
