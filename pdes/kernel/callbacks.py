"""The calls that a compiled handler makes into the kernel.

Each takes the frame, and returns -1 with a Python exception set when it fails.
"""

import cython
from cython.cimports import numpy as cnp
from cython.cimports.libc.stdint import INT32_MAX, INT32_MIN, int64_t, uint64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.heap.block import (
    Block,
    hold,
    is_mutable,
    refs_of,
    reserve_block,
    stride_of,
    words_in,
)
from cython.cimports.pdes.heap.callbacks import Callback
from cython.cimports.pdes.heap.frame import FrameRef, let_go_later
from cython.cimports.pdes.kernel.context import Function, KernelContext
from cython.cimports.pdes.kernel.proxy import Proxy
from cython.cimports.pdes.kernel.records import words_of
from cython.cimports.pdes.kernel.store import BlockStore
from cython.cimports.pdes.kernel.validation import as_delay, as_priority, as_time, lp_id, own_ticket
from cython.cimports.pdes.primitives.capi import Ref, items_of, retain
from cython.cimports.pdes.primitives.memory import Address

from pdes.errors import ModelError

cnp.import_array()


def attach(context: KernelContext) -> int:
    """Make `context` run its kernel's compiled handlers, if there are any."""
    program = context.kernel.job.program
    if program is None:
        return 0
    context.functions = cython.cast(cython.pointer[Function], cnp.PyArray_DATA(program.addresses))
    context.callbacks, context.session = program.image.callbacks, program.image.new_session()
    context.frame.context = cython.cast(Address, context)
    context.frame.bits = cython.address(context.rng.bits)
    context.frame.constants = cnp.PyArray_DATA(program.image.table)
    return 0


@cython.cfunc
@cython.exceptval(-1)
def send(
    frame: FrameRef, to: int64_t, when: float, number: int64_t, priority: int64_t, shape: uint64_t
) -> int64_t:
    """Send an event whose arguments are in the frame's words, and return its ticket.

    Compiled handlers are numbered back from the end of the table. `when` is a delay, or for
    `send_at` a time, and then `number` is inverted. `shape` is that of the arguments' block, or 0
    if they go in the record. If a quick check fails, the ordinary checks raise the ordinary error.
    """
    context = cython.cast(KernelContext, frame.context)
    handler_table = context.kernel.handler_table
    time: float = frame.now + when
    if number < 0:
        lp_id(to, handler_table.count)
        time, number = when + 0.0, ~number
        if not time >= frame.now:
            as_time(when, frame.now)
    handler = handler_table.width - 1 - number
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
    args = copied_arguments(context, shape) if shape else None
    event = context.new_event(to, time, handler, priority)
    if shape:
        event.args = cython.cast(Ref, args)
        event.mutable_args = is_mutable(cython.cast(Block, args))
        retain(event.args)
    else:
        for index in range(context.kernel.pool.words):
            words_of(event)[index] = frame.words[index]
    ticket = context.kernel.pool.ticket_of(event)
    context.post(event)
    return ticket


@cython.cfunc
def copied_arguments(context: KernelContext, shape: uint64_t) -> object:
    """Return a block with a deep copy of the arguments in the frame's words."""
    block = reserve_block(shape, 1)
    if not block:
        raise MemoryError
    memcpy(words_in(block), context.frame.words, stride_of(block))
    for word in range(refs_of(block)):
        if child := cython.cast(Block, context.frame.words[word]):
            hold(child)
    let_go_later(cython.address(context.frame), block)
    return cython.cast(BlockStore, context.kernel.store).copy(cython.cast(object, block))


@cython.cfunc
@cython.exceptval(-1)
def check_bound(frame: FrameRef, to: int64_t, owner: Address) -> int64_t:
    """Raise unless a handler is bound to its sender or to its receiver."""
    context = cython.cast(KernelContext, frame.context)
    if owner != context.state and cython.cast(object, owner) is not context.touched().get(to):
        raise ModelError(
            "This handler is bound to an object that is neither the sender nor the receiver. "
            "Name it by its class, as Class.method."
        )
    return 0


@cython.cfunc
@cython.exceptval(-1)
def cancel(frame: FrameRef, ticket: int64_t) -> int64_t:
    context = cython.cast(KernelContext, frame.context)
    return context.withdraw(
        own_ticket(ticket, frame.id, context.streams.sends, context.kernel.count)
    )


@cython.cfunc
@cython.exceptval(-1)
def touch(frame: FrameRef, lp: int64_t) -> int64_t:
    """Return the block behind `ctx.states[lp]`. The handler may be parked meanwhile."""
    context = cython.cast(KernelContext, frame.context)
    if not 0 <= lp < context.kernel.count:
        lp_id(lp, context.kernel.count)
    if lp == frame.id:
        return cython.cast(int64_t, context.state)
    proxy = cython.cast(Proxy, context.reach(lp))
    return cython.cast(int64_t, cython.cast(Ref, proxy.target))


@cython.cfunc
@cython.exceptval(-1)
def call_python(frame: FrameRef, number: int64_t) -> int64_t:
    context = cython.cast(KernelContext, frame.context)
    callback = cython.cast(Callback, items_of(context.callbacks)[number])
    result = callback.run(frame, context, context.session)
    if result is not None:
        hold(cython.cast(Block, result))
        let_go_later(frame, cython.cast(Block, result))
    return 0


SYMBOLS = {
    "send": cython.cast(cython.size_t, send),
    "check_bound": cython.cast(cython.size_t, check_bound),
    "cancel": cython.cast(cython.size_t, cancel),
    "touch": cython.cast(cython.size_t, touch),
    "handler_python": cython.cast(cython.size_t, call_python),
}
