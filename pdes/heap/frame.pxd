from libc.stdint cimport int64_t, uint64_t

from pdes.heap.block cimport Block
from pdes.primitives.memory cimport Address

cdef enum:
    FRAME_WORDS = 128

# All that generated code sees of the engine. Each member is one or more 64-bit words.
cdef struct Frame:
    double now
    int64_t id
    int64_t sender
    Address context     # the `ctx` of calls back into Python
    Address bits        # NumPy's `bitgen_t` for the running stream
    Address constants   # the program's table of words
    int64_t site        # the number of the line that failed, or 0
    int64_t depth       # of recursive calls
    int64_t calls       # the number of recursive calls so far, for safepoints
    # The blocks to let go of when the event ends.
    Block* held
    int64_t held_count
    int64_t held_capacity
    # A world's task takes its blocks from a chunk of scratch memory instead.
    int64_t uses_scratch
    char* scratch_start
    char* scratch_cursor
    char* scratch_end
    int64_t words[FRAME_WORDS]   # the arguments and results of calls

ctypedef Frame* FrameRef

cdef Block reserve(FrameRef frame, uint64_t shape, int64_t count) noexcept nogil
cdef int64_t let_go_later(FrameRef frame, Block block) noexcept nogil
cdef void end_event(FrameRef frame) noexcept
cdef void end_step(FrameRef frame) noexcept nogil
cdef void free_frame(FrameRef frame) noexcept
