cimport cython
from libc.stdint cimport int64_t, uint64_t

from pdes.kernel.core cimport Kernel
from pdes.kernel.records cimport Key, KeyRef
from pdes.events.timewarp.worker_state cimport Counters, WorkerState
from pdes.events.timewarp.history.snapshots cimport StateSaver
from pdes.transport.channels cimport Buffer

@cython.final
cdef class WorkerSave:
    cdef WorkerState shared
    cdef Kernel kernel
    cdef StateSaver saver
    cdef Key key
    cdef Buffer records
    cdef size_t record_size
    cdef list arguments
    cdef int64_t events
    cdef uint64_t event_hash
    cdef double time
    cdef Counters counters
    cdef int take(self, KeyRef key) except -1
    cdef int release(self) except -1
    cdef int restore(self) except -1
    cdef int drop_events(self) except -1
    cdef int queue_saved_events(self) except -1
