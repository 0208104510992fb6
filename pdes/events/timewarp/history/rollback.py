"""Rollback and annihilation.

An undone event takes back its children: by pointer on this worker, by anti-message on another.
A guest's entry is a child of its host's event, and undoing it revokes that event, so the two sides
of a rendezvous always fall together. A cascade undoes nothing earlier than the key that began it.
"""

from typing import Any

import cython
from cython.cimports.pdes.events.timewarp.history.snapshots import StateSaver
from cython.cimports.pdes.events.timewarp.messages import Header, Message, MessageType, Messenger
from cython.cimports.pdes.events.timewarp.worker_state import Effects, WorkerState
from cython.cimports.pdes.kernel.records import (
    Event,
    Key,
    KeyRef,
    Lp,
    Role,
    Status,
    lower,
    max_key,
    precedes,
)
from cython.cimports.pdes.primitives.capi import release
from cython.cimports.pdes.primitives.memory import Stack


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def is_in_history(event: Event) -> bool:
    """Return whether an entry has begun to run, and has not been undone."""
    return event.status in (Status.RUNNING, Status.PROCESSED)


class Rollback:
    """Undoes entries, and follows the cascade through their children and hosts."""

    def __init__(self, shared: WorkerState, messenger: Messenger, saver: StateSaver) -> None:
        self.shared, self.kernel, self.messenger, self.saver = (
            shared,
            shared.kernel,
            messenger,
            saver,
        )
        # Work lists, so that a long cascade needs no deep stack. An undone event goes back to the
        # queue, which frees nothing during a cascade, so these pointers stay good.
        self.to_annihilate = Stack()
        self.revoked = Stack()
        self.early_antis: list[Any] = []  # those that overtook their event, around a migration

    def roll_back_to(self, process: Lp, key: KeyRef) -> int:
        """Undo what an LP did after `key`, the key of a straggler."""
        if process.last and precedes(key, cython.address(process.last.key)):
            self.count(process)
            before, sender = self.shared.counters.rolled_back, key.sender
            while process.last and precedes(key, cython.address(process.last.key)):
                self.undo(process)
            self.cascade()
            self.shared.undone_by_sender[sender] += self.shared.counters.rolled_back - before
        return 0

    def undo_uncommitted(self, process: Lp) -> int:
        """Roll an LP back to its last committed entry."""
        while process.last and process.last.slot >= 0:
            self.undo(process)
        return self.cascade()

    def undo_all(self) -> int:
        """Undo every uncommitted entry of this worker."""
        log = self.shared.log
        for index in range(log.size):
            if entry := cython.cast(Event, log.items[index]):
                self.undo_uncommitted(self.kernel.lps + entry.receiver)
        return 0

    def revoke(self, host: Event) -> int:
        """Roll back a host's event, since one of its guests has rolled back."""
        self.revoked.push(host)
        return self.cascade()

    def refuse(self, visit: Event) -> int:
        """Make the host of a pending visit or request try again."""
        self.revoke_visit(visit)
        return self.cascade()

    def receive_anti(self, anti: Message) -> int:
        """Annihilate an anti-message's event. If that is not here, forward or keep the anti."""
        event = cython.cast(Event, self.shared.arrivals.get(anti.id))
        if event:
            self.shared.arrivals.remove(anti.id)
            event.peer = -1  # its host needs no telling
            self.to_annihilate.push(event)
            self.cascade()
        elif self.shared.owners[anti.receiver] != self.shared.rank:
            self.messenger.forward(anti)
        else:
            self.early_antis.append(cython.cast(cython.p_char, anti)[: cython.sizeof(Header)])
        return 0

    def retry_early_antis(self) -> Key:
        """Match the kept anti-messages again. Return the earliest key that still waits."""
        antis, self.early_antis = self.early_antis, []
        for anti in antis:
            self.receive_anti(cython.cast(Message, cython.cast(cython.p_char, anti)))
        first = max_key()
        for anti in self.early_antis:
            message = cython.cast(Message, cython.cast(cython.p_char, anti))
            lower(cython.address(first), cython.address(message.key))
        return first

    def cascade(self) -> int:
        """Undo revoked hosts and annihilate cancelled events, until there are none left."""
        while self.revoked.size or self.to_annihilate.size:
            if self.revoked.size:
                self.undo_through(cython.cast(Event, self.revoked.pop()))
            else:
                event = cython.cast(Event, self.to_annihilate.pop())
                self.undo_through(event)
                self.kernel.pending.discard(event)
        return 0

    def undo_through(self, entry: Event) -> int:
        """Undo an LP's entries back to `entry`, and that one too."""
        process = self.kernel.lps + entry.receiver
        if is_in_history(entry):
            self.count(process)
        while is_in_history(entry):
            self.undo(process)
        return 0

    def count(self, process: Lp) -> None:
        """Count one rollback, for the worker and for the LP."""
        self.shared.counters.rollbacks += 1
        process.recent_rollbacks += 1

    def undo(self, process: Lp) -> int:
        """Undo an LP's newest entry: cancel its children, and queue it again."""
        entry, shared = process.last, self.shared
        process.last = entry.earlier
        shared.log.items[entry.slot] = cython.NULL
        if entry.snapshot or not entry.read_only:
            self.saver.drop(entry.receiver, process.current_snapshot)
            process.current_snapshot, entry.snapshot = entry.snapshot, cython.NULL
        process.stale |= not entry.read_only
        process.events_to_snapshot = 0
        if process.blocked:
            shared.unblock(process)
        if entry.effects:
            if cython.cast(Effects, entry.effects).halts:
                shared.drop_halt(entry)
            release(entry.effects)
            entry.effects = cython.NULL
        if entry.role != Role.EVENT:
            return self.revoke_visit(entry)

        if entry.status == Status.RUNNING:
            shared.abandon(entry.receiver)
        while entry.children:
            child = entry.children
            entry.children = child.sibling
            self.cancel_child(child)
        shared.counters.rolled_back += 1
        entry.status, entry.owns_children = Status.PENDING, False
        return self.kernel.pending.push(entry)

    def cancel_child(self, child: Event) -> int:
        """Take back one thing that an undone event did: a cancel, a send or a touch."""
        if child.role == Role.CANCELLATION:
            child.related.status = Status.PENDING
            if not child.related.queued:
                self.kernel.pending.push(child.related)
            self.kernel.pool.give(child)
        elif child.status == Status.SENT:
            self.messenger.send(child.peer, MessageType.ANTI, child, cython.NULL, 0)
            self.shared.counters.anti_messages += 1
            if child.role == Role.REQUEST:
                self.shared.requests.remove(child.id)
            self.kernel.pool.give(child)
        else:
            self.to_annihilate.push(child)
        return 0

    def revoke_visit(self, visit: Event) -> int:
        """Make the host of an undone visit or request start over.

        A visit or request never runs twice: the host annihilates it, and makes a new one.
        """
        visit.status = Status.REVOKED
        if visit.role == Role.VISIT:
            self.revoked.push(visit.related)
        elif visit.peer >= 0:
            self.messenger.send(visit.peer, MessageType.REVOKE, visit, cython.NULL, 0)
        return 0
