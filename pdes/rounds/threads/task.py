"""Runs a compiled step on one chunk without the GIL, and answers the calls that it makes.

Each call returns -1 when it fails, and leaves the exception in the task's `error`.
"""

import io
from typing import Any

import cython
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import int64_t
from cython.cimports.pdes.kernel.callbacks import run_callback
from cython.cimports.pdes.kernel.rng import Rng, exponential_from, normal_from
from cython.cimports.pdes.primitives.memory import Address
from cython.cimports.pdes.rounds.threads.journal import BufferRef, reserve
from cython.cimports.pdes.rounds.threads.task import EntryPoint, TaskRef
from cython.cimports.posix.time import CLOCK_MONOTONIC, clock_gettime, timespec

from pdes.kernel.outputs import Text
from pdes.kernel.validation import as_row
from pdes.state.copier import Copier

cnp.import_array()

GROWTH = cython.declare(int64_t, 512)  # words: more than any record


class Task:
    """One frame, and the outputs, error and time of the last chunk that ran on it.

    It is also the `ctx` of the calls back into Python. The frame's `id` is the running slot.
    """

    def __init__(self, memory: Any, callbacks: list[Any], pool: Any) -> None:
        self.pool = pool
        self.memory, self.callbacks, self.copier = memory, callbacks, Copier()
        self.frame = frame = cython.cast(TaskRef, cnp.PyArray_DATA(memory))
        self.outputs: list[Any] = []  # pairs of a slot and an item
        self.error: Any = None
        self.stopped = False
        self.rng = Rng(0, 0)
        self.rng.state = cython.address(frame.rng)
        frame.bits = cython.address(self.rng.bits)
        frame.common.context = cython.cast(Address, self)
        calls = frame.common.calls  # in the order of `pdes.jit.frame.KERNEL_CALLS`
        calls[1] = cython.cast(Address, call_python)
        calls[3] = cython.cast(Address, integers)
        calls[4] = cython.cast(Address, uniform)
        calls[5] = cython.cast(Address, exponential)
        calls[6] = cython.cast(Address, normal)
        calls[7] = cython.cast(Address, grow)

    def run(
        self, entry: cython.size_t, slots: cython.size_t, records: cython.size_t, count: int64_t
    ) -> None:
        """Call a step's machine code on `count` members or calls, and time it."""
        self.frame.common.words[0] = count
        with cython.nogil:
            began = now()
            cython.cast(EntryPoint, entry)(self.frame, slots, records)
            self.seconds = now() - began

    @property
    def slot(self) -> int:
        return self.frame.common.id

    def emit(self, table: Any, /, **fields: Any) -> None:
        self.outputs.append((self.slot, (table, as_row(self.copier, table, fields))))

    def print(self, *values: Any, **options: Any) -> None:
        print(*values, **options, file=(text := io.StringIO()))
        self.outputs.append((self.slot, Text("stdout", text.getvalue())))

    def safepoint(self) -> None:
        """Raise if the pool is cancelled. Long loops call it: only the main thread gets Ctrl-C."""
        if self.pool.is_cancelled:
            raise KeyboardInterrupt

    def stop(self) -> None:
        self.stopped = True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def now() -> float:
    time = cython.declare(timespec)
    clock_gettime(CLOCK_MONOTONIC, cython.address(time))
    return time.tv_sec + 1e-9 * time.tv_nsec


@cython.cfunc
@cython.with_gil
@cython.exceptval(check=False)
def call_python(frame: TaskRef, callback: int64_t) -> int64_t:
    task = cython.cast(Task, frame.common.context)
    try:
        return run_callback(cython.address(frame.common), task.callbacks[callback], task)
    except BaseException as error:
        task.error = error
        return -1


@cython.cfunc
def draw(frame: TaskRef, name: str, args: tuple[Any, ...]) -> int64_t:
    """Make a draw by the Python method of `Rng`, for unusual arguments. Most often it raises."""
    task = cython.cast(Task, frame.common.context)
    try:
        value = getattr(task.rng, name)(*args)
    except BaseException as error:
        task.error = error
        return -1
    if type(value) is float:
        return put_result(frame, value)
    frame.common.words[0] = value
    return 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def put_result(frame: TaskRef, value: float) -> int64_t:
    cython.cast(cython.p_double, frame.common.words)[0] = value
    return 0


@cython.cfunc
@cython.with_gil
@cython.exceptval(check=False)
def integers(frame: TaskRef, low: int64_t, high: int64_t) -> int64_t:
    return draw(frame, "integers", (low, high))


@cython.cfunc
@cython.with_gil
@cython.exceptval(check=False)
def uniform(frame: TaskRef, low: float, high: float) -> int64_t:
    return draw(frame, "uniform", (low, high))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def exponential(frame: TaskRef, scale: float) -> int64_t:
    if scale >= 0:
        return put_result(frame, scale * exponential_from(frame.bits))
    with cython.gil:
        return draw(frame, "exponential", (scale,))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def normal(frame: TaskRef, loc: float, scale: float) -> int64_t:
    if scale >= 0:
        return put_result(frame, loc + scale * normal_from(frame.bits))
    with cython.gil:
        return draw(frame, "normal", (loc, scale))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def grow(frame: TaskRef, buffer: BufferRef) -> int64_t:
    """Enlarge a journal's buffer that generated code has filled."""
    if not reserve(buffer, GROWTH):
        return 0
    with cython.gil:
        cython.cast(Task, frame.common.context).error = MemoryError()
    return -1
