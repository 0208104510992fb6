"""Commit and fossil collection: count the entries that GVT has passed, and free their past."""

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.stdint import int64_t
from cython.cimports.pdes.events.timewarp.history.snapshots import StateSaver
from cython.cimports.pdes.events.timewarp.worker_state import Effects, WorkerState
from cython.cimports.pdes.kernel.records import Event, KeyRef, Role, Status, precedes
from cython.cimports.pdes.primitives.capi import prefetch


class Committer:
    """Commits the entries of one worker's log."""

    def __init__(self, shared: WorkerState, saver: StateSaver) -> None:
        self.shared, self.kernel, self.saver = shared, shared.kernel, saver

    def commit_before(self, bound: KeyRef, inclusive: bool) -> int:
        """Commit the entries before `bound`, and close the gaps in the log.

        The log's order puts a parent before its children, and an LP's entries in key order.
        """
        log = self.shared.log
        kept: int64_t = 0
        self.shared.log_floor = INFINITY
        for index in range(log.size):
            entry = cython.cast(Event, log.items[index])
            if not entry:
                continue
            if index + 8 < log.size:
                prefetch(log.items[index + 8])
                prefetch(cython.cast(cython.p_char, log.items[index + 8]) + 64)
            key = cython.address(entry.key)
            if key.time < bound.time or (
                not precedes(bound, key) if inclusive else precedes(key, bound)
            ):
                self.commit(entry)
            else:
                self.shared.log_floor = min(self.shared.log_floor, key.time)
                entry.slot = kept
                log.items[kept] = entry
                kept += 1
        self.shared.uncommitted_cost *= kept / (log.size + 1e-9)
        log.size = kept
        return self.saver.collect_fossils()

    def commit(self, entry: Event) -> int:
        """Count one entry, release its output, and mark the history that no rollback can reach."""
        entry.slot = -1
        process = self.kernel.lps + entry.receiver
        process.load += 1
        if entry.role == Role.EVENT:
            self.kernel.count_event(entry)
        elif entry.role == Role.REQUEST:
            self.shared.counters.rendezvous += 1
        if entry.id:
            self.shared.arrivals.remove(entry.id)
        if entry.owns_children:
            self.free_owned_children(entry)
        if entry.effects:
            self.release_effects(entry)
        # No rollback can reach behind a committed snapshot, or one that the next entry will take.
        saved: bool = process.current_snapshot != cython.NULL or not (
            process.events_to_snapshot or process.stale
        )
        # A halt may yet end the run before this LP's later entries, so then its history stays.
        if saved and process.last == entry and not self.shared.halts.size:
            process.last = cython.NULL
            self.saver.mark_fossil(entry)
        elif entry.snapshot:
            self.saver.mark_fossil(entry.earlier)
            entry.earlier = cython.NULL
        return 0

    def free_owned_children(self, event: Event) -> int:
        """Free an event's stubs, and the events that it cancelled."""
        following = event.children
        while following:
            child, following = following, following.sibling
            if child.role == Role.CANCELLATION:
                self.kernel.pending.discard(child.related)
                self.kernel.pool.give(child)
            elif child.status == Status.SENT:
                if child.role == Role.REQUEST:
                    self.shared.requests.remove(child.id)
                self.kernel.pool.give(child)
        return 0

    def release_effects(self, event: Event) -> int:
        """Pass on an event's output, and its LP's wish to migrate."""
        effects = cython.cast(Effects, event.effects)
        if effects.outputs is not None:
            self.shared.output.add(event, effects.outputs)
            effects.outputs = None
        if effects.wants_to_move:
            self.shared.movers.append(event.receiver)
        return 0
