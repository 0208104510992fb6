cimport cython
from libc.stdint cimport int64_t

from pdes.kernel.records cimport Key, KeyRef
from pdes.events.timewarp.messages cimport Messenger, Message
from pdes.events.timewarp.worker_state cimport WorkerState

cdef struct Report:
    Key floor       # no pending event, parked host or message in flight is earlier
    Key halt        # the earliest event that raised or stopped
    Key frontier    # every event that ran with no history precedes it
    int64_t events  # counted so far
    double least_delay  # of what it sent to other workers since its last report
    double lookahead    # to go on with after a barrier; only worker 0 gives one
    double save_seconds
    double idle     # the share of its recent time that the worker spent waiting
    bint quiet      # it sent nothing during the round
    bint raised     # its halt is an error
    bint failed     # it has run a window on a wrong guess
    bint barrier    # it wants one
    bint pause      # for a cut
    bint moves      # to move LPs

ctypedef Report* ReportRef

cdef Report blank_report() noexcept

@cython.final
cdef class Gvt:
    cdef WorkerState shared
    cdef Messenger messenger
    cdef Key value
    cdef Report agreed
    cdef Report gathered
    cdef list idle_shares
    cdef readonly int64_t rounds_done
    cdef int markers[2]
    cdef int reports
    cdef bytearray has_reported
    cdef bint marked
    cdef bint reported
    cdef int receive(self, Message message, int peer) except -1
    cdef bint peer_started_round(self) noexcept
    cdef int mark(self) except -1
    cdef bint must_report(self) noexcept
    cdef int report(self, ReportRef report) except -1
    cdef int gather(self, ReportRef report, int worker) except -1
    cdef bint finish_round(self) noexcept
    cdef bint has_halted(self) noexcept
