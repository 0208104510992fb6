"""A kernel's committed moment as plain values, for a checkpoint, and back again.

A *call* is a pending event: its key's five parts, its receiver, its handler's name and its
arguments. An LP's *streams* are the bytes of its random stream and of its count of sends.
A *raw* cut goes on in the same run, so compiled states, handlers and arguments stay as they are.
"""

from collections.abc import Iterable
from typing import Any

import cython
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.kernel.core import Kernel
from cython.cimports.pdes.kernel.records import (
    Event,
    Key,
    RngAndSendCount,
    RngState,
    Status,
    as_tuple,
)
from cython.cimports.pdes.kernel.rng import Rng

CALL_RECEIVER = 5  # the receiver's index in a call


def streams_of(kernel: Kernel, lp: int32_t) -> bytes:
    streams = cython.address(kernel.lps[lp].streams)
    return cython.cast(cython.p_char, streams)[: cython.sizeof(RngAndSendCount)]


def calls_of(kernel: Kernel, is_raw: bool) -> list[Any]:
    """Nothing may be uncommitted."""
    queued, calls = kernel.pending.events(), []
    for index in range(queued.size):
        event = cython.cast(Event, queued.items[index])
        if event.status == Status.PENDING:
            name, args = kernel.store.call_of(event, is_raw)
            calls.append((*as_tuple(cython.address(event.key)), event.receiver, name, args))
    return calls


def begin(kernel: Kernel, lps: Iterable[int], start: Any) -> None:
    """Set some LPs going: from time 0, or from `start`, an `EventCut`."""
    lp: int32_t
    if start is None:
        for lp in lps:
            kernel.begin(lp)
        return
    own = set(lps)
    for lp in own:
        data: bytes = start.streams[lp]
        streams = cython.address(kernel.lps[lp].streams)
        memcpy(streams, cython.cast(cython.p_char, data), cython.sizeof(RngAndSendCount))
    if 0 in own:  # the totals so far count once
        kernel.events, kernel.event_hash = start.events, start.event_hash
        kernel.time = start.time
    for call in start.calls:
        if call[CALL_RECEIVER] in own:
            schedule(kernel, call)


@cython.cfunc
def schedule(kernel: Kernel, call: Any) -> cython.void:
    time, depth, priority, sender, n, receiver, name, args = call
    event = kernel.pool.take()
    event.key = Key(time=time, n=n, depth=depth, priority=priority, sender=sender)
    event.receiver = receiver
    if n >= 0:  # or else it is a `start`
        kernel.store.set_call(event, name, args)
    kernel.pending.push(event)


def pack_streams(rng: Rng, sends: int64_t) -> bytes:
    """For an engine that keeps an `Rng` for each LP."""
    streams = RngAndSendCount(rng.state[0], sends)
    return cython.cast(cython.p_char, cython.address(streams))[: cython.sizeof(RngAndSendCount)]


def unpack_streams(data: bytes, rng: Rng) -> int:
    """Sets `rng`, and returns the count of sends."""
    streams = cython.declare(RngAndSendCount)
    memcpy(
        cython.address(streams), cython.cast(cython.p_char, data), cython.sizeof(RngAndSendCount)
    )
    memcpy(rng.state, cython.address(streams.rng), cython.sizeof(RngState))
    return streams.sends
