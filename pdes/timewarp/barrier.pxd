cimport cython

from pdes.kernel.records cimport Key
from pdes.timewarp.clocks cimport Clocks
from pdes.timewarp.gvt cimport Gvt, ReportRef
from pdes.timewarp.migration cimport Migration
from pdes.timewarp.rollback cimport Rollback
from pdes.timewarp.saves cimport WorkerSave
from pdes.timewarp.site cimport Site

cdef enum Stage:
    OPEN        # events run freely
    CLOSING     # those that kept no history must first commit
    CLOSED      # no event runs, and what is in flight lands

@cython.final
cdef class Barrier:
    cdef Site site
    cdef Gvt gvt
    cdef Clocks clocks
    cdef Rollback rollback
    cdef Migration migration
    cdef WorkerSave save
    cdef Stage stage
    cdef Key target
    cdef bint is_coasting
    cdef public bint wants_pause
    cdef object placement
    cdef double save_seconds
    cdef int receive_placement(self, bytes owners) except -1
    cdef dict take_moves(self)
    cdef void add_wishes(self, ReportRef report) noexcept
    cdef object follow_round(self)
    cdef int close(self) except -1
    cdef object act(self)
    cdef int recover(self) except -1
    cdef int open(self, double lookahead) except -1
    cdef int leave_windows(self) except -1
