cimport cython
from libc.stdint cimport int64_t, uint16_t, uint64_t

from pdes.kernel.queue.radix_heap cimport MAX_RUN_BUCKET, Segment, Entry

cdef enum:
    PREFETCH_DISTANCE = 8                # records are loaded this many events before they run

cdef bint is_before(Entry first, Entry second) noexcept

@cython.final
cdef class SortedRun:
    cdef int64_t start
    cdef int64_t end
    cdef Entry entries[MAX_RUN_BUCKET + PREFETCH_DISTANCE]
    cdef Entry unsorted[MAX_RUN_BUCKET]
    cdef uint16_t bins[2 * (MAX_RUN_BUCKET + 1)]
    cdef bint extend(self, Segment bucket) noexcept
    cdef bint spread(self, int64_t size, uint64_t earliest, uint64_t latest) noexcept
    cdef void insertion_sort(self, int64_t size) noexcept
