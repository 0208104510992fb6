cimport cython
from libc.stdint cimport int64_t

from pdes.kernel.records cimport Key, KeyRef
from pdes.timewarp.mail cimport Mail, Message
from pdes.timewarp.site cimport Site

cdef struct Report:
    Key floor       # no pending event, parked host or message in flight is earlier
    Key halt        # the earliest event that raised or stopped
    double idle     # the share of its recent time that the worker spent waiting
    bint quiet      # it sent nothing during the round
    bint pause      # it wants a checkpoint

ctypedef Report* ReportRef

@cython.final
cdef class Gvt:
    cdef Site site
    cdef Mail mail
    cdef Key value
    cdef Report agreed
    cdef Report gathered
    cdef list idle_shares
    cdef readonly int64_t rounds
    cdef int markers[2]
    cdef int reports
    cdef bint marked
    cdef bint reported
    cdef int receive(self, Message message, int peer) except -1
    cdef bint is_called(self) noexcept
    cdef int mark(self) except -1
    cdef bint must_report(self) noexcept
    cdef int report(self, KeyRef floor, bint quiet, bint pause, double idle) except -1
    cdef int gather(self, ReportRef report, int worker) except -1
    cdef bint finish_round(self) noexcept
