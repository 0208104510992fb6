cimport cython
from libc.stdint cimport int32_t, int64_t

from pdes.kernel.records cimport Event, Key, KeyRef

cdef enum:
    NO_ROW = -1  # in place of a layout: the one cell is the whole item

# One row, or one other item of output. Its values are in a list of cells, from `start`.
cdef struct Item:
    Key key
    int64_t start
    int64_t order       # of its arrival
    int32_t lp
    int32_t handler
    int32_t layout      # an index into the batch's layouts
    int32_t width

ctypedef Item* ItemRef

@cython.final
cdef class RowLayout:
    cdef object table
    cdef tuple fields
    cdef int32_t index
    cdef bint fits(self, dict row) except -1

@cython.final
cdef class OutputBuffer:
    cdef ItemRef items
    cdef int64_t size
    cdef int64_t capacity
    cdef list cells
    cdef int64_t first_cell
    cdef int64_t arrivals
    cdef dict layouts
    cdef dict latest
    cdef bint is_sorted
    cdef double bulk
    cdef Key muted_before
    cdef int add(self, Event event, list outputs) except -1
    cdef ItemRef new_item(self, Event event) except NULL
    cdef int add_row(self, ItemRef item, object table, dict row) except -1
    cdef RowLayout layout_for(self, object table, dict row)
    cdef bint has_batch(self, KeyRef bound) noexcept
    cdef bint is_full(self) noexcept
    cdef int64_t count_before(self, KeyRef bound) except -1
    cdef int sort(self) except -1
    cdef object take(self, KeyRef bound)
    cdef object pack(self, int64_t count, int64_t used)
    cdef int rewind(self, KeyRef bound) except -1
