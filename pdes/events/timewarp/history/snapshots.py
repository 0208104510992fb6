"""State saving. Some entries of an LP's history carry a snapshot of the LP just before them.

An *entry* is an event that an LP ran, or its part as a guest in another's. A rollback only marks
the LP stale. When it is next needed, it is restored from the newest snapshot and coasts forward. An
entry that cannot be coasted through sets `events_to_snapshot` to 0, so the entry after it always
has a snapshot.
"""

from contextvars import copy_context
from typing import Any

import cython
from cython.cimports.libc.math import sqrtf
from cython.cimports.libc.stdint import int32_t
from cython.cimports.pdes.events.timewarp.contexts.coasting import CoastingContext
from cython.cimports.pdes.events.timewarp.worker_state import WorkerState
from cython.cimports.pdes.kernel.records import Event, Lp, Snapshot, SnapshotRecord, Status
from cython.cimports.pdes.primitives.capi import Ref, prefetch, release, retain
from cython.cimports.pdes.primitives.memory import Slabs, Stack
from greenlet import getcurrent

# Nanoseconds. A snapshot that costs less is taken at every event: a kept history would go cold.
ALWAYS_SAVE_BELOW_NS = cython.declare(cython.float, 40)
# A history of this many events weighs about as much as a small state, and is no burden.
SHORT_HISTORY = cython.declare(cython.float, 6)
# Beyond that, one more event is kept for each so many nanoseconds that a snapshot costs.
COST_PER_KEPT_EVENT = cython.declare(cython.float, 16)
PRIOR_EVENTS = cython.declare(cython.float, 16)


@cython.no_gc
@cython.cclass
class SnapshotPool:
    """Memory for snapshots' records, which lets go of their states when it is freed."""

    def __init__(self) -> None:
        self.objects = Slabs(cython.sizeof(SnapshotRecord))

    def __dealloc__(self) -> None:
        for index in range(self.objects.count()):
            release(cython.cast(Ref, cython.cast(Snapshot, self.objects.at(index)).state))


class StateSaver:
    """Takes, restores and frees the snapshots of one worker's LPs."""

    def __init__(self, shared: WorkerState) -> None:
        self.shared = shared
        self.kernel = shared.kernel
        self.coasting = CoastingContext(shared)
        self.variables = copy_context()  # the context variables, as they are between events
        self.replay_stack = Stack()
        self.fossils = Stack()
        self.snapshot_pool = SnapshotPool()

    def install(self, lp: int32_t, original: object) -> int:
        """Give an LP its first state. The model's own object serves as the first snapshot."""
        original = self.kernel.store.taken_over(original)
        self.kernel.set_state(lp, self.copy(lp, original))
        self.kernel.lps[lp].current_snapshot = self.as_snapshot(lp, original)
        return 0

    def add_entry(self, entry: Event, process: Lp, save: bool) -> int:
        """Bring an LP up to date, and add `entry` to its history, with a snapshot if `save`."""
        if process.stale:
            self.restore(entry.receiver)
        if process.current_snapshot:
            entry.snapshot, process.current_snapshot = process.current_snapshot, cython.NULL
            self.choose_interval(process)
        elif save:
            entry.snapshot = self.take(entry.receiver)
            self.choose_interval(process)
        process.events_to_snapshot -= process.events_to_snapshot > 0
        process.recent_events += 1
        process.clock = entry.key.time
        entry.status, entry.earlier, entry.slot = Status.RUNNING, process.last, self.shared.log.size
        process.last = entry
        self.shared.log_floor = min(self.shared.log_floor, entry.key.time)
        return self.shared.log.push(entry)

    def forget_history(self, lp: int32_t) -> int:
        """Bring an LP up to date, and drop its snapshots and its history, which is committed."""
        process = self.kernel.lps + lp
        if process.stale:
            self.restore(lp)
        self.mark_fossil(process.last)
        self.drop(lp, process.current_snapshot)
        process.last, process.current_snapshot, process.events_to_snapshot = (
            cython.NULL,
            cython.NULL,
            0,
        )
        return 0

    def keep_only_snapshot(self, lp: int32_t) -> int:
        """Replace an LP's history, which is committed, by a snapshot of it as it stands."""
        process = self.kernel.lps + lp
        if process.stale:
            self.restore(lp)
        current_snapshot, process.current_snapshot = process.current_snapshot, cython.NULL
        self.forget_history(lp)
        process.current_snapshot = current_snapshot if current_snapshot else self.take(lp)
        return 0

    def copy(self, lp: int32_t, state: object) -> Any:
        """Return a structural copy of a state, and note what it cost."""
        clone = self.kernel.copy_of(lp, state)
        self.kernel.lps[lp].save_cost = self.kernel.store.cost
        if self.kernel.store.met_set:
            self.shared.look_for_set(state, "", set)
        return clone

    def as_snapshot(self, lp: int32_t, state: object) -> Snapshot:
        """Return a snapshot that holds `state` itself, which nobody may change from now on."""
        snapshot = cython.cast(Snapshot, self.snapshot_pool.objects.take())
        snapshot.streams = self.kernel.lps[lp].streams
        snapshot.state = cython.cast(Ref, state)
        retain(cython.cast(Ref, state))
        return snapshot

    def take(self, lp: int32_t) -> Snapshot:
        """Return a new snapshot of an LP as it stands."""
        process = self.kernel.lps + lp
        self.shared.counters.snapshots += 1
        self.shared.uncommitted_cost += process.save_cost
        saved_state = self.flatten(lp, cython.NULL)
        if saved_state is None:
            saved_state = self.copy(lp, cython.cast(object, process.state))
        return self.as_snapshot(lp, saved_state)

    def flatten(self, lp: int32_t, earlier: Snapshot) -> Any:
        """Return a flat snapshot of an LP, or None if its state is not a tree."""
        process = self.kernel.lps + lp
        known = cython.cast(Ref, earlier.state if earlier else cython.NULL)
        flat = self.kernel.store.flatten(cython.cast(Ref, process.state), known)
        if flat is not None:
            process.save_cost = self.kernel.store.cost
        return flat

    def save_after(self, entry: Event) -> bool:
        """Take the next entry's snapshot now, if the LP flattens. Return whether it does.

        An LP that flattens shares nothing with another.
        """
        flat = self.flatten(entry.receiver, entry.snapshot)
        if flat is None:
            return False
        process = self.kernel.lps + entry.receiver
        process.current_snapshot = self.as_snapshot(entry.receiver, flat)
        self.shared.counters.snapshots += 1
        self.shared.uncommitted_cost += process.save_cost
        return True

    def drop(self, lp: int32_t, snapshot: Snapshot) -> int:
        """Free a snapshot, if there is one."""
        if not snapshot:
            return 0
        release(cython.cast(Ref, snapshot.state))
        snapshot.state = cython.NULL
        self.snapshot_pool.objects.give(snapshot)
        return 0

    def mark_fossil(self, newest: Event) -> int:
        """Mark a committed entry, and all before it, for `collect_fossils`."""
        return self.fossils.push(newest) if newest else 0

    def collect_fossils(self) -> int:
        """Free the marked entries and their snapshots.

        They are out of cache, so taking one from each history in turn overlaps the waits.
        """
        fossils = self.fossils
        while fossils.size:
            count, fossils.size = fossils.size, 0
            for index in range(count):
                fossil = cython.cast(Event, fossils.items[index])
                if fossil.earlier:
                    prefetch(fossil.earlier)
                    prefetch(cython.address(fossil.earlier.snapshot))
                    fossils.items[fossils.size] = fossil.earlier
                    fossils.size += 1
                if fossil.snapshot:
                    self.drop(fossil.receiver, fossil.snapshot)
                self.kernel.pool.give(fossil)
        return 0

    def restore(self, lp: int32_t) -> int:
        """Rebuild a stale LP: load its newest snapshot, and coast forward through later entries."""
        process = self.kernel.lps + lp
        process.stale = False
        if process.current_snapshot:
            return self.load(lp, process.current_snapshot)
        entry = process.last
        self.replay_stack.push(entry)
        while not entry.snapshot:
            entry = entry.earlier
            self.replay_stack.push(entry)
        self.load(lp, entry.snapshot)
        capture = self.shared.capture
        listener, capture.listener = capture.listener, discard
        # A handler that touches this LP may have set context variables for itself.
        fiber = getcurrent()
        variables, fiber.gr_context = fiber.gr_context, self.variables.copy()
        try:
            while self.replay_stack.size:
                self.coasting.repeat(cython.cast(Event, self.replay_stack.pop()))
        finally:
            capture.listener, fiber.gr_context = listener, variables
        return 0

    def load(self, lp: int32_t, snapshot: Snapshot) -> int:
        """Set an LP's state and random stream from a snapshot, which stays as it is."""
        process = self.kernel.lps + lp
        process.streams = snapshot.streams
        self.kernel.set_state(lp, self.kernel.store.restore(cython.cast(object, snapshot.state)))
        self.shared.restore_cost += process.save_cost
        return 0

    def choose_interval(self, process: Lp) -> None:
        """Choose the snapshot interval I with least save / I + rollback rate * event * I / 2."""
        if process.save_cost < ALWAYS_SAVE_BELOW_NS:
            process.events_to_snapshot = 1
            return
        # Until an LP has a record of its own, that of the whole worker stands in.
        counters = cython.address(self.shared.counters)
        usual = (counters.rollbacks + 1.0) / (counters.processed + 10)
        rate = (process.recent_rollbacks + PRIOR_EVENTS * usual) / (
            process.recent_events + PRIOR_EVENTS
        )
        best = sqrtf(2 * process.save_cost / (rate * self.shared.event_cost))
        longest = SHORT_HISTORY + process.save_cost / COST_PER_KEPT_EVENT
        process.events_to_snapshot = 1 + cython.cast(int32_t, min(best, longest, 1e6))
        process.recent_events *= 0.875
        process.recent_rollbacks *= 0.875


def discard(text: object) -> None:
    """Drop what a replayed event prints, which was captured when it first ran."""
