"""The *frame*, through which generated code sees the engine, and the memory that it hands out.

Generated code counts only the references that blocks hold, and not those in its variables. That is
safe because nothing is freed during an event: the frame holds each new block, and each reference
that was overwritten, until the event ends.

A world's steps run without the GIL, and keep no block beyond one call. So they count nothing, and
take blocks from scratch memory that each call uses again.
"""

import cython
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.libc.stdlib import free, malloc, realloc
from cython.cimports.libc.string import memset
from cython.cimports.pdes.heap.block import Block, bytes_for, let_go, reserve_block
from cython.cimports.pdes.heap.frame import FRAME_WORDS, Frame, FrameRef
from cython.cimports.pdes.primitives.memory import Address

LEAST_SCRATCH = cython.declare(int64_t, 1 << 16)
LINK_BYTES = cython.declare(int64_t, 16)  # before a chunk: the start of the one before it


def reserve(frame: FrameRef, shape: uint64_t, count: int64_t) -> Block:
    """Return a block that lasts until the event or call ends, or NULL. The caller must fill it."""
    block: Block
    if not frame.uses_scratch:
        block = reserve_block(shape, count)
        let_go_later(frame, block)
        return block
    size: int64_t = bytes_for(shape, count)
    if size < 0:
        return cython.NULL
    size = (size + 15) & ~15
    if size > frame.scratch_end - frame.scratch_cursor and not add_chunk(frame, size):
        return cython.NULL
    block = cython.cast(Block, frame.scratch_cursor)
    frame.scratch_cursor += size
    block.references, block.python_type, block.count, block.shape = 1, cython.NULL, count, shape
    return block


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def allocate(frame: FrameRef, shape: uint64_t, count: int64_t) -> Block:
    """Return a block of zeros that lasts until the event or call ends, or NULL."""
    block = reserve(frame, shape, count)
    if block:
        memset(block + 1, 0, count * (shape & 0xFFFF))
    return block


def let_go_later(frame: FrameRef, block: Block) -> int64_t:
    """Take over a reference until the event ends. With no memory to note it, it is leaked."""
    if not block:
        return 0
    if frame.held_count == frame.held_capacity:
        moved = realloc(frame.held, 8 * (2 * frame.held_capacity + 64))
        if not moved:
            return 0
        frame.held = cython.cast(cython.pointer[Block], moved)
        frame.held_capacity = 2 * frame.held_capacity + 64
    frame.held[frame.held_count] = block
    frame.held_count += 1
    return 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def add_chunk(frame: FrameRef, least: int64_t) -> cython.bint:
    size: int64_t = max(least, 2 * (frame.scratch_end - frame.scratch_start), LEAST_SCRATCH)
    chunk = cython.cast(cython.p_char, malloc(LINK_BYTES + size))
    if chunk:
        cython.cast(cython.pointer[Address], chunk)[0] = frame.scratch_start
        frame.scratch_start = frame.scratch_cursor = chunk + LINK_BYTES
        frame.scratch_end = frame.scratch_start + size
    return chunk != cython.NULL


def end_event(frame: FrameRef) -> None:
    """Let go of all that the frame holds."""
    while frame.held_count:
        frame.held_count -= 1
        let_go(frame.held[frame.held_count])


def end_step(frame: FrameRef) -> None:
    """Free a task's scratch memory."""
    while frame.scratch_start:
        chunk = frame.scratch_start - LINK_BYTES
        frame.scratch_start = cython.cast(cython.pp_char, chunk)[0]
        free(chunk)
    frame.scratch_cursor = frame.scratch_end = cython.NULL


def free_frame(frame: FrameRef) -> None:
    end_event(frame)
    free(frame.held)


@cython.cfunc
def offset(member: Address) -> int:
    return cython.cast(cython.size_t, member) - cython.cast(cython.size_t, cython.address(sample))


sample = cython.declare(Frame)
NOW, ID = offset(cython.address(sample.now)), offset(cython.address(sample.id))
SENDER, BITS = offset(cython.address(sample.sender)), offset(cython.address(sample.bits))
CONSTANTS, SITE = offset(cython.address(sample.constants)), offset(cython.address(sample.site))
DEPTH, CALLS = offset(cython.address(sample.depth)), offset(cython.address(sample.calls))
SCRATCH_START = offset(cython.address(sample.scratch_start))
SCRATCH_CURSOR = offset(cython.address(sample.scratch_cursor))
SCRATCH_END = offset(cython.address(sample.scratch_end))
WORDS, MAX_WORDS, SIZE = offset(sample.words), FRAME_WORDS + 0, cython.sizeof(Frame)

SYMBOLS = {
    "allocate": cython.cast(cython.size_t, allocate),
    "reserve": cython.cast(cython.size_t, reserve),
    "let_go_later": cython.cast(cython.size_t, let_go_later),
}
