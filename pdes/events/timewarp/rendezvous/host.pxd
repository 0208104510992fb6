cimport cython
from libc.stdint cimport int32_t

from pdes.kernel.core cimport Kernel
from pdes.kernel.records cimport Event, Lp
from pdes.primitives.memory cimport Stack
from pdes.events.timewarp.messages cimport Messenger
from pdes.events.timewarp.history.rollback cimport Rollback
from pdes.events.timewarp.worker_state cimport Fiber, WorkerState
from pdes.events.timewarp.history.snapshots cimport StateSaver

@cython.final
cdef class Host:
    cdef WorkerState shared
    cdef Kernel kernel
    cdef Messenger messenger
    cdef StateSaver saver
    cdef Rollback rollback
    cdef Fiber fiber
    cdef bint is_open
    cdef Event event
    cdef Event heaviest
    cdef Event unsaved
    cdef Stack entries
    cdef Stack stubs
    cdef list borrowed
    cdef list borrowed_bytes
    cdef object touch(self, Event event, int32_t lp)
    cdef Event new_entry(self, Event event, int32_t lp) except NULL
    cdef object visit(self, Event visit)
    cdef object request(self, Event stub)
    cdef int add_visit(self, Event visit, Lp guest) except -1
    cdef inline Lp process_of(self, Event entry) noexcept
    cdef int preempt(self, Event event) except -1
    cdef int park(self, Event event) except -1
    cdef int close(self) except -1
    cdef int check_ownership(self) except -1
    cdef bint are_borrowed_unshared(self) except -1
    cdef list states_of(self, list local)
    cdef void drop_stub(self, Event stub) noexcept
    cdef int release_remote_guests(self) except -1
    cdef int keep_before_images(self) except -1
    cdef int release_local_guests(self, Event coaster) except -1
    cdef int clear(self) except -1
