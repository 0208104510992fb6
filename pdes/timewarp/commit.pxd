cimport cython

from pdes.kernel.core cimport Kernel
from pdes.kernel.records cimport Event, KeyRef
from pdes.timewarp.site cimport Site
from pdes.timewarp.snapshots cimport Saver

@cython.final
cdef class Committer:
    cdef Site site
    cdef Kernel kernel
    cdef Saver saver
    cdef int commit_before(self, KeyRef bound, bint inclusive) except -1
    cdef inline int commit(self, Event entry) except -1
    cdef int settle_receipts(self, Event event) except -1
    cdef int release_effects(self, Event event) except -1
