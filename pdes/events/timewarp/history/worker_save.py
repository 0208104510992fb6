"""A save of a whole worker, to which it goes back if a window's guess fails.

All workers take theirs at one barrier, where nothing is uncommitted or in flight. An LP's part is
its `current_snapshot`, so one that has not run since its last snapshot costs nothing.
"""

from typing import Any

import cython
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.events.timewarp.history.snapshots import StateSaver
from cython.cimports.pdes.events.timewarp.worker_state import WorkerState
from cython.cimports.pdes.kernel.records import Event, EventRecord, KeyRef, Status, min_key
from cython.cimports.pdes.primitives.capi import Ref, retain
from cython.cimports.pdes.transport.channels import Buffer


class WorkerSave:
    """A worker's pending events and totals at a barrier, beside its LPs' snapshots."""

    def __init__(self, shared: WorkerState, saver: StateSaver) -> None:
        self.shared, self.kernel, self.saver = shared, shared.kernel, saver
        self.key = min_key()  # the GVT at which it was taken
        self.records = Buffer()  # of the pending events
        self.record_size = cython.sizeof(EventRecord) + 8 * self.kernel.pool.words
        self.arguments: list[Any] = []  # of those that have any, in the same order

    def take(self, key: KeyRef) -> int:
        """Save the worker, at the GVT `key`."""
        shared, kernel = self.shared, self.kernel
        for lp in range(kernel.count):
            if shared.owners[lp] == shared.rank:
                self.saver.keep_only_snapshot(lp)
                kernel.lps[lp].has_changed = False
        self.saver.collect_fossils()
        queued = kernel.pending.events()
        for index in range(queued.size):
            event = cython.cast(Event, queued.items[index])
            if event.status == Status.PENDING:
                memcpy(self.records.extend(self.record_size), event, self.record_size)
                if event.args:
                    args = cython.cast(object, event.args)
                    self.arguments.append(kernel.store.copy(args) if event.mutable_args else args)
        shared.counters.saves += 1
        self.key, self.counters = key[0], shared.counters
        self.events, self.event_hash, self.time = kernel.events, kernel.event_hash, kernel.time
        return 0

    def release(self) -> int:
        """Give up the save. An LP that has not run since keeps its snapshot."""
        for lp in range(self.kernel.count):
            if self.shared.owners[lp] == self.shared.rank and self.kernel.lps[lp].has_changed:
                self.saver.forget_history(lp)
        self.records.start = self.records.end
        self.arguments.clear()
        return 0

    def restore(self) -> int:
        """Put the worker back as it was. The save stays, since it may be needed again."""
        shared, kernel = self.shared, self.kernel
        self.drop_events()
        for lp in range(kernel.count):
            process = kernel.lps + lp
            if shared.owners[lp] == shared.rank and process.has_changed:
                self.saver.load(lp, process.current_snapshot)
                process.has_changed = False
        self.queue_saved_events()
        kernel.events, kernel.event_hash, kernel.time = self.events, self.event_hash, self.time
        shared.counters.rolled_back += (
            shared.counters.windowed_events - self.counters.windowed_events
        )
        shared.counters.windowed_events = self.counters.windowed_events
        return 0

    def drop_events(self) -> int:
        """Free every pending, parked or halted event."""
        shared, kernel = self.shared, self.kernel
        shared.abandon_parked()
        while shared.halts.size:
            kernel.pool.give(cython.cast(Event, shared.halts.pop()))
        queued = kernel.pending.events()
        for index in range(queued.size):
            kernel.pending.discard(cython.cast(Event, queued.items[index]))
        shared.arrivals.clear()
        return kernel.pending.sweep()

    def queue_saved_events(self) -> int:
        """Queue copies of the events that were pending at the save."""
        kernel, records, arguments = self.kernel, self.records, iter(self.arguments)
        for index in range((records.end - records.start) // self.record_size):
            event = kernel.pool.take()
            memcpy(event, records.data + records.start + index * self.record_size, self.record_size)
            event.id = 0
            if event.args:
                event.args = cython.NULL  # until it holds a reference of its own
                args = next(arguments)
                args = kernel.store.copy(args) if event.mutable_args else args
                event.args = cython.cast(Ref, args)
                retain(event.args)
            kernel.pool.index(event)
            kernel.pending.push(event)
        return 0
