"""Runs a compiled step on one chunk without the GIL, and answers the calls that it makes.

Each call returns -1 when it fails, and leaves the exception in the task's `error`.
"""

import io
from typing import Any

import cython
from cython.cimports import numpy as cnp
from cython.cimports.cpython.exc import PyErr_CheckSignals
from cython.cimports.libc.stdint import int64_t
from cython.cimports.pdes.heap.callbacks import Callback
from cython.cimports.pdes.heap.frame import end_step
from cython.cimports.pdes.kernel.rng import Rng
from cython.cimports.pdes.primitives.memory import Address
from cython.cimports.pdes.rounds.threads.journal import BufferRef, reserve
from cython.cimports.pdes.rounds.threads.task import EntryPoint, Job, TaskRef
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

    def __init__(self, memory: Any, program: Any, pool: Any) -> None:
        self.memory, self.pool, self.copier = memory, pool, Copier()
        self.image, self.registry = program.image, program.registry
        self.callbacks, self.session = self.image.callbacks, self.image.new_session()
        self.frame = frame = cython.cast(TaskRef, cnp.PyArray_DATA(memory))
        self.outputs: list[Any] = []  # pairs of a slot and an item
        self.texts: list[Any] = []  # the strings and arrays that Python has made in this step
        self.error: Any = None
        self.stopped = False
        self.job: Job
        self.rng = Rng(0, 0)
        self.rng.state = cython.address(frame.rng)
        frame.common.bits = cython.address(self.rng.bits)
        frame.common.context = cython.cast(Address, self)
        frame.common.constants = cnp.PyArray_DATA(self.image.table)
        frame.common.uses_scratch = True

    def load(
        self, entry: cython.size_t, slots: cython.size_t, records: cython.size_t, count: int64_t
    ) -> None:
        """Get ready to call a step's machine code on `count` members or calls."""
        self.frame.common.words[0] = count
        self.job.entry, self.job.frame = cython.cast(EntryPoint, entry), self.frame
        self.job.slots, self.job.records = slots, records

    def run(self) -> None:
        """Make the call that is loaded. Raise only what must end all tasks, such as Ctrl-C."""
        with cython.nogil:
            run_job(cython.address(self.job))
        if not isinstance(self.error, Exception | None):
            raise self.error

    def finish(self) -> None:
        """Tidy up after the call, whichever thread made it."""
        self.texts.clear()
        if self.error is not None:
            self.image.note_site(self.error, self.frame.common.site)

    @property
    def seconds(self) -> float:
        return self.job.seconds

    @property
    def slot(self) -> int:
        return self.frame.common.id

    def emit(self, table: Any, /, **fields: Any) -> None:
        self.outputs.append(
            (self.slot, (table, as_row(self.copier, table, self.registry.as_emitted(fields))))
        )

    def print(self, *values: Any, **options: Any) -> None:
        print(*values, **options, file=(text := io.StringIO()))
        self.outputs.append((self.slot, Text("stdout", text.getvalue())))

    def _draw(self, name: str, /, *args: Any, **keywords: Any) -> Any:
        """Make a draw by its Python method, for unusual arguments. Most often it raises."""
        return getattr(self.rng, name)(*args, **keywords)

    def safepoint(self) -> None:
        """Raise if the pool is cancelled. Long loops call it: only the main thread gets Ctrl-C."""
        PyErr_CheckSignals()
        if self.pool.is_cancelled:
            raise KeyboardInterrupt

    def stop(self) -> None:
        self.stopped = True


def run_job(job: cython.pointer[Job]) -> float:
    began = now()
    job.entry(job.frame, job.slots, job.records)
    end_step(cython.address(job.frame.common))
    job.seconds = now() - began
    return job.seconds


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
        called = cython.cast(Callback, task.callbacks[callback])
        result = called.run(cython.address(frame.common), task, task.session)
    except BaseException as error:
        task.error = error
        return -1
    if result is not None:
        task.texts.append(result)
    return 0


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


SYMBOLS = {
    "task_python": cython.cast(cython.size_t, call_python),
    "grow": cython.cast(cython.size_t, grow),
}
