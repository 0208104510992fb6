"""The data that the parts of one worker share, and the bookkeeping of parked handlers."""

from typing import Any

import cython
import numpy as np
from cython.cimports import numpy as cnp
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.pdes.events.timewarp.migration.traffic import Traffic
from cython.cimports.pdes.events.timewarp.worker_state import Counters
from cython.cimports.pdes.kernel.context import KernelContext
from cython.cimports.pdes.kernel.core import Kernel
from cython.cimports.pdes.kernel.records import (
    Event,
    Key,
    Lp,
    RngAndSendCount,
    lower,
    max_key,
    min_key,
    precedes,
)
from cython.cimports.pdes.output.batches import OutputBuffer
from cython.cimports.pdes.primitives.capi import Ref, retain
from cython.cimports.pdes.primitives.memory import Address, Stack
from cython.cimports.pdes.primitives.wordmap import WordMap

from pdes.state.paths import find_set

cnp.import_array()

MAX_SEARCHES = 100


class Effects:
    """An uncommitted event's output, error and the like. Most events have no such record."""

    outputs: Any
    error: Any
    halts: bool  # it raised, or called `stop`
    wants_to_move: bool  # to the worker of its guests
    # To coast through a rendezvous: its host, and each other LP as it was before, in pairs.
    host: int32_t
    host_streams: RngAndSendCount
    before_images: Any


class Fiber:
    """A greenlet that runs the worker's loop, or holds a parked handler."""

    greenlet: Any
    event: Event
    context: Address  # that of the handler which it runs, or ran last
    state_bytes: Any  # the state that a guest has granted
    awake: bool
    abandoned: bool
    is_preempted: bool  # its handler was interrupted for taking long
    ticks_abandoned: int  # the ticks for which its handler has outlived its event

    def print(self, text: object) -> None:
        """Make printed text an output of the running event."""
        if self.context:
            cython.cast(KernelContext, self.context).output(text)


class WorkerState:
    """One worker's kernel, log, parked handlers and counters. Its parts call it `shared`."""

    def __init__(
        self,
        kernel: Kernel,
        codec: Any,
        capture: Any,
        owners: Any,
        rank: int,
        workers: int,
        is_adaptive: bool,
    ) -> None:
        self.counters: Counters
        self.kernel = kernel
        kernel.store.codec = codec
        self.capture = capture
        self.rank, self.workers = rank, workers
        # Exact for this worker's own LPs. For others it may name an earlier owner, which forwards.
        self.owner_array = np.array(owners, np.int32)
        self.owners = cython.cast(cython.pointer[int32_t], cnp.PyArray_DATA(self.owner_array))
        self.is_adaptive = is_adaptive
        self.lookahead = 0.0  # above 0, the worker runs in windows
        self.direct_before = 0.0  # earlier events may run with no history, in this batch
        self.frontier = min_key()  # every event that ran with no history precedes it
        self.least_delay = INFINITY  # of what was sent to other workers since the last GVT report
        self.has_failed = False  # a window has met a straggler, or a rendezvous
        self.output = OutputBuffer()
        self.traffic = Traffic()
        self.movers: list[Any] = []  # hosts that want to follow their guests
        # For each host, the guest that it last touched, of those that are no hosts. Else itself.
        self.anchor_array = np.arange(kernel.count, dtype=np.int32)
        self.anchors = cython.cast(cython.pointer[int32_t], cnp.PyArray_DATA(self.anchor_array))
        self.events_to_timing, self.handler_seconds = 0, 0.0
        self.log_floor = INFINITY  # no entry of the log is earlier
        self.log = Stack()  # uncommitted entries in the order they ran; NULL where one was undone
        self.arrivals = WordMap()  # uncommitted events and requests from other workers, by id
        self.requests = WordMap()  # stubs of this worker's uncommitted requests, by id
        self.parked: dict[Any, Any] = {}  # fibers, by host
        self.ready: list[Any] = []  # parked fibers that can go on
        self.preempted_count = 0
        self.running = cython.NULL  # the context whose handler may be interrupted now
        # For each LP, the events that its stragglers have undone.
        self.undone_by_sender_array = np.zeros(kernel.count, np.int64)
        self.undone_by_sender = cython.cast(
            cython.pointer[int64_t], cnp.PyArray_DATA(self.undone_by_sender_array)
        )
        self.halts = Stack()  # uncommitted events that end the run if they commit
        self.budget = 0  # events left in this batch
        # Costs are in nanoseconds: of one event, of all restores, and of the uncommitted copies.
        self.event_cost = 1000.0
        self.restore_cost = self.uncommitted_cost = 0.0
        self.set_path: str | None = None  # of the first set whose order may have changed
        self.searches_left = MAX_SEARCHES
        self.searches_by_kind = [MAX_SEARCHES] * len(kernel.handler_table.kinds)

    def look_for_set(self, value: object, name: str, kind: Any) -> int:
        """Note the path to a set in `value`, for the warning that its order may change."""
        if self.set_path is None and self.searches_left:
            self.searches_left -= 1
            self.set_path = find_set(value, name, kind)
        return 0

    def wants_sets_in(self, lp: int32_t) -> bool:
        """Return whether to look for a set in a final state: in the first few of a class."""
        kind = self.kernel.handler_table.kind_of[lp]
        self.searches_by_kind[kind] -= 1
        return self.set_path is None and self.searches_by_kind[kind] >= 0

    def wait(self, process: Lp, event: Event) -> None:
        """Set an event aside until its blocked LP is unblocked."""
        event.queued = True
        event.earlier = process.waiting  # the link is free, since the event is in no history
        process.waiting = event

    def unblock(self, process: Lp) -> int:
        """End an LP's part in a rendezvous, and queue again the events that waited for it."""
        process.blocked = False
        while process.waiting:
            event = process.waiting
            process.waiting = event.earlier
            self.kernel.pending.push(event)
        return 0

    def wake(self, host: int32_t) -> int:
        """End the batch, so that the parked handler of LP `host` goes on next."""
        fiber: Fiber = self.parked[host]
        if not fiber.awake:
            fiber.awake = True
            self.ready.append(fiber)
        self.budget = 0
        return 0

    def abandon(self, host: int32_t) -> int:
        """Make a parked handler unwind, when the worker next lets it go on."""
        self.wake(host)
        cython.cast(Fiber, self.parked.pop(host)).abandoned = True
        return 0

    def abandon_parked(self) -> int:
        """Drop the parked handler of a window, which has no history through which to undo it."""
        fiber: Fiber
        for lp, fiber in list(self.parked.items()):
            self.abandon(lp)
            self.unblock(self.kernel.lps + cython.cast(int32_t, lp))
            self.kernel.pool.give(fiber.event)
        return 0

    def first_parked(self) -> Key:
        """Return the earliest key among the parked handlers' events."""
        first = max_key()
        fiber: Fiber
        for fiber in self.parked.values():
            lower(cython.address(first), cython.address(fiber.event.key))
        return first

    def first_preempted(self) -> Fiber:
        """Return the earliest of the handlers that the watchdog has interrupted."""
        first: Fiber = None  # type: ignore[assignment]
        fiber: Fiber
        for fiber in self.parked.values():
            if fiber.is_preempted and (
                first is None
                or precedes(cython.address(fiber.event.key), cython.address(first.event.key))
            ):
                first = fiber
        return first

    def first_halt(self) -> Event:
        """Return the earliest uncommitted event that raised or called `stop`, or NULL."""
        first = cython.cast(Event, cython.NULL)
        for index in range(self.halts.size):
            event = cython.cast(Event, self.halts.items[index])
            if not first or precedes(cython.address(event.key), cython.address(first.key)):
                first = event
        return first

    def drop_halt(self, event: Event) -> None:
        """Forget an event that raised or called `stop`, since it was rolled back."""
        for index in range(self.halts.size):
            if cython.cast(Event, self.halts.items[index]) == event:
                self.halts.items[index] = self.halts.pop()
                return


def effects_of(event: Event) -> Effects:
    """Return an event's `Effects`, made on first use."""
    if not event.effects:
        effects = Effects.__new__(Effects)
        event.effects = cython.cast(Ref, effects)
        retain(event.effects)
    return cython.cast(Effects, event.effects)


def payload_cost(values: Any) -> float:
    """Return the memory that text, bytes and arrays in `values` hold, in units of cost.

    Nothing copies them, but they stay alive until their event commits.
    """
    bulk: float = 0.0
    for value in values:
        if type(value) is str or type(value) is bytes:
            bulk += len(value) / 8.0
        elif type(value) is np.ndarray:
            bulk += value.nbytes / 8.0
    return bulk


def add_child(parent: Event, child: Event) -> None:
    """Link `child` to the event that made it, so that undoing `parent` cancels it."""
    child.sibling = parent.children
    parent.children = child
