"""Tells from a handler's stack whether another handler could run in the middle of it."""

import dis
import enum
import functools
from collections.abc import Iterator
from types import CodeType, FrameType
from typing import Any, NamedTuple

from pdes.support.forking import is_importing


class Place(enum.Enum):
    """Where a handler is."""

    SAFE = enum.auto()  # in its own package, with nothing to clean up
    BLOCK = enum.auto()  # there, but within `with` or `try`, where it may hold a lock
    LIBRARY = enum.auto()  # in any other code, or in a function which that has called back
    IMPORT = enum.auto()


class Outline(NamedTuple):
    """Offsets in some bytecode."""

    blocks: list[range]  # that `with` or `try` cover
    loop_starts: set[int]


@functools.lru_cache(maxsize=256)
def outline_of(code: CodeType) -> Outline:
    """Find the blocks and the loops of some code."""
    bytecode: Any = dis.Bytecode(code)
    steps = {step.offset: step for step in bytecode}
    # From Python 3.12, generators and comprehensions have entries too, whose targets differ.
    blocks = [
        range(entry.start, entry.end)
        for entry in bytecode.exception_entries
        if steps[entry.target].opname in ("PUSH_EXC_INFO", "COPY")
    ]
    return Outline(blocks, {x.argval for x in steps.values() if "JUMP_BACKWARD" in x.opname})


def stack_of(frame: FrameType | None) -> list[FrameType]:
    """Return the frames from the handler's up to `frame`. A greenlet's stack begins there."""
    frames = []
    while frame:
        frames.append(frame)
        frame = frame.f_back
    return frames[::-1]


def package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def own_frames(stack: list[FrameType]) -> Iterator[FrameType]:
    """Yield the handler's frame, and those after it until one is of another package."""
    for frame in stack:
        if package_of(frame) != package_of(stack[0]):
            return
        yield frame


def is_in_block(frame: FrameType) -> bool:
    return any(frame.f_lasti in block for block in outline_of(frame.f_code).blocks)


def is_at_loop_start(frame: FrameType) -> bool:
    return frame.f_lasti in outline_of(frame.f_code).loop_starts


def place_of(stack: list[FrameType]) -> Place:
    """Return the place of a handler with this stack, which is empty in compiled code."""
    if stack and is_importing(stack[-1]):
        return Place.IMPORT
    if len(list(own_frames(stack))) < len(stack):
        return Place.LIBRARY
    return Place.BLOCK if any(map(is_in_block, stack)) else Place.SAFE
