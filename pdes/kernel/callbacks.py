"""The calls that a compiled handler makes back into the kernel, through its frame.

Each returns -1 with a Python exception set when it fails. A draw leaves its result in the frame's
first word. `pdes.jit.frame` describes the same frame from the other side.
"""

from typing import Any

import cython
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import INT32_MAX, INT32_MIN, int64_t
from cython.cimports.pdes.kernel.context import FrameRef, Function, KernelContext
from cython.cimports.pdes.kernel.records import words_of
from cython.cimports.pdes.kernel.validation import as_delay, as_priority, as_time, lp_id
from cython.cimports.pdes.primitives.memory import Address

cnp.import_array()


def attach(context: KernelContext) -> int:
    """Make `context` run its kernel's compiled handlers, if there are any."""
    if not context.kernel.compiled:
        return 0
    context.function_array = context.kernel.program.addresses
    context.functions = cython.cast(
        cython.pointer[Function], cnp.PyArray_DATA(context.function_array)
    )
    context.frame.context = cython.cast(Address, context)
    calls = context.frame.calls
    calls[0] = cython.cast(Address, send)
    calls[1] = cython.cast(Address, call_python)
    calls[2] = cython.cast(Address, random)
    calls[3] = cython.cast(Address, integers)
    calls[4] = cython.cast(Address, uniform)
    calls[5] = cython.cast(Address, exponential)
    calls[6] = cython.cast(Address, normal)
    return 0


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def floats(frame: FrameRef) -> cython.p_double:
    return cython.cast(cython.p_double, frame.words)


@cython.cfunc
@cython.exceptval(-1)
def send(
    frame: FrameRef, to: int64_t, when: float, specialisation: int64_t, priority: int64_t
) -> int64_t:
    """Send an event for compiled code, whose arguments are in the frame's words.

    Specialisations count back from the end of the handler table. `when` is a delay, or for
    `send_at` a time, and then `specialisation` is inverted. If a quick check fails, the ordinary
    checks are run to raise the ordinary error.
    """
    context = cython.cast(KernelContext, frame.context)
    handler_table = context.kernel.handler_table
    time: float = frame.now + when
    if specialisation < 0:
        lp_id(to, handler_table.count)
        time, specialisation = when + 0.0, ~specialisation
        if not time >= frame.now:
            as_time(when, frame.now)
    handler = handler_table.width - 1 - specialisation
    if not (
        0 <= to < handler_table.count
        and when >= 0
        and handler_table.handles(to, handler)
        and INT32_MIN <= priority <= INT32_MAX
    ):
        lp_id(to, handler_table.count)
        as_delay(when)
        handler_table.resolve(to, handler_table.names[handler])
        as_priority(priority)
    event = context.new_event(to, time, handler, priority)
    for index in range(context.kernel.pool.words):
        words_of(event)[index] = frame.words[index]
    ticket = context.kernel.pool.ticket_of(event)
    context.post(event)
    return ticket


@cython.cfunc
@cython.exceptval(-1)
def call_python(frame: FrameRef, callback: int64_t) -> int64_t:
    context = cython.cast(KernelContext, frame.context)
    return run_callback(frame, context.kernel.program.callbacks[callback], context)


def run_callback(frame: FrameRef, callback: Any, context: object) -> int:
    """Call a `pdes.jit.emitter.Callback` on the frame's words, and store its result there.

    Callbacks serve what is rare or needs Python objects: `emit`, `print`, `raise` and the like.
    """
    kinds, action, result_kind = callback
    values: list[Any] = []
    index: cython.Py_ssize_t
    for index, kind in enumerate(kinds):
        if kind is float:
            values.append(floats(frame)[index])
        else:
            values.append(frame.words[index] != 0 if kind is bool else frame.words[index])
    result = action(context, *values)
    if result_kind is float:
        floats(frame)[0] = result
    elif result_kind is not None:
        frame.words[0] = result
    return 0


@cython.cfunc
@cython.exceptval(-1)
def random(frame: FrameRef) -> int64_t:
    floats(frame)[0] = cython.cast(KernelContext, frame.context).rng.draw_random()
    return 0


@cython.cfunc
@cython.exceptval(-1)
def integers(frame: FrameRef, low: int64_t, high: int64_t) -> int64_t:
    frame.words[0] = cython.cast(KernelContext, frame.context).rng.draw_between(low, high)
    return 0


@cython.cfunc
@cython.exceptval(-1)
def uniform(frame: FrameRef, low: float, high: float) -> int64_t:
    floats(frame)[0] = cython.cast(KernelContext, frame.context).rng.draw_uniform(low, high)
    return 0


@cython.cfunc
@cython.exceptval(-1)
def exponential(frame: FrameRef, scale: float) -> int64_t:
    floats(frame)[0] = cython.cast(KernelContext, frame.context).rng.draw_exponential(scale)
    return 0


@cython.cfunc
@cython.exceptval(-1)
def normal(frame: FrameRef, loc: float, scale: float) -> int64_t:
    floats(frame)[0] = cython.cast(KernelContext, frame.context).rng.draw_normal(loc, scale)
    return 0
