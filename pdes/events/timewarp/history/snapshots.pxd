cimport cython
from libc.stdint cimport int32_t

from pdes.kernel.core cimport Kernel
from pdes.kernel.records cimport Event, Lp, Snapshot
from pdes.primitives.memory cimport Slabs, Stack
from pdes.events.timewarp.contexts.coasting cimport CoastingContext
from pdes.events.timewarp.worker_state cimport WorkerState

@cython.final
cdef class SnapshotPool:
    cdef Slabs objects

@cython.final
cdef class StateSaver:
    cdef WorkerState shared
    cdef Kernel kernel
    cdef CoastingContext coasting
    cdef object variables
    cdef Stack replay_stack
    cdef Stack fossils
    cdef SnapshotPool snapshot_pool
    cdef int install(self, int32_t lp, object original) except -1
    cdef int add_entry(self, Event entry, Lp process, bint save) except -1
    cdef int forget_history(self, int32_t lp) except -1
    cdef int keep_only_snapshot(self, int32_t lp) except -1
    cdef object copy(self, int32_t lp, object state)
    cdef Snapshot as_snapshot(self, int32_t lp, object state) except NULL
    cdef Snapshot take(self, int32_t lp) except NULL
    cdef object flatten(self, int32_t lp, Snapshot earlier)
    cdef bint save_after(self, Event entry) except -1
    cdef int drop(self, int32_t lp, Snapshot snapshot) except -1
    cdef int mark_fossil(self, Event newest) except -1
    cdef int collect_fossils(self) except -1
    cdef int restore(self, int32_t lp) except -1
    cdef int load(self, int32_t lp, Snapshot snapshot) except -1
    cdef void choose_interval(self, Lp process) noexcept
