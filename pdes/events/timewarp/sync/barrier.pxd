cimport cython

from pdes.kernel.records cimport Key
from pdes.events.timewarp.sync.clocks cimport Clocks
from pdes.events.timewarp.sync.gvt cimport Gvt, ReportRef
from pdes.events.timewarp.migration.move cimport Migration
from pdes.events.timewarp.history.rollback cimport Rollback
from pdes.events.timewarp.history.worker_save cimport WorkerSave
from pdes.events.timewarp.worker_state cimport WorkerState

cdef enum Stage:
    OPEN        # events run freely
    CLOSING     # those that kept no history must first commit
    CLOSED      # no event runs, and what is in flight lands

@cython.final
cdef class Barrier:
    cdef WorkerState shared
    cdef Gvt gvt
    cdef Clocks clocks
    cdef Rollback rollback
    cdef Migration migration
    cdef WorkerSave save
    cdef Stage stage
    cdef Key target
    cdef bint is_recovering
    cdef public bint wants_pause
    cdef object placement
    cdef double save_seconds
    cdef int receive_placement(self, bytes owners) except -1
    cdef dict take_moves(self)
    cdef void add_requests(self, ReportRef report) noexcept
    cdef object follow_round(self)
    cdef int close(self) except -1
    cdef object act(self)
    cdef int recover(self) except -1
    cdef int open(self, double lookahead) except -1
    cdef int leave_windows(self) except -1
