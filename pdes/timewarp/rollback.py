"""Rollback and annihilation.

An undone event takes back its children: by pointer on this worker, by anti-message on another.
A guest's entry is a child of its host's event, and undoing it revokes that event, so the two sides
of a rendezvous always fall together. A cascade undoes nothing earlier than the key that began it.
"""

from typing import Any

import cython
from cython.cimports.pdes.kernel.records import (
    Event,
    Key,
    KeyRef,
    Process,
    Role,
    Status,
    lower,
    never,
    precedes,
)
from cython.cimports.pdes.primitives.capi import release
from cython.cimports.pdes.primitives.memory import Stack
from cython.cimports.pdes.timewarp.mail import Header, Mail, Message, Topic
from cython.cimports.pdes.timewarp.site import Effects, Site
from cython.cimports.pdes.timewarp.snapshots import Saver


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def is_in_history(event: Event) -> bool:
    return event.status in (Status.RUNNING, Status.PROCESSED)


class Rollback:
    def __init__(self, site: Site, mail: Mail, saver: Saver) -> None:
        self.site, self.kernel, self.mail, self.saver = site, site.kernel, mail, saver
        # Work lists, so that a long cascade needs no deep stack. An undone event goes back to the
        # queue, which frees nothing during a cascade, so these pointers stay good.
        self.doomed = Stack()
        self.revoked = Stack()
        self.early_antis: list[Any] = []  # those that overtook their event, around a migration

    def make_way(self, process: Process, key: KeyRef) -> int:
        """Undo what an LP did after `key`, the key of a straggler."""
        if process.last and precedes(key, cython.address(process.last.key)):
            self.count(process)
            before, sender = self.site.counters.rolled_back, key.sender
            while process.last and precedes(key, cython.address(process.last.key)):
                self.undo(process)
            self.cascade()
            self.site.blame[sender] += self.site.counters.rolled_back - before
        return 0

    def undo_uncommitted(self, process: Process) -> int:
        while process.last and process.last.slot >= 0:
            self.undo(process)
        return self.cascade()

    def undo_all(self) -> int:
        """Undo every uncommitted entry of this worker."""
        log = self.site.log
        for index in range(log.size):
            if entry := cython.cast(Event, log.items[index]):
                self.undo_uncommitted(self.kernel.processes + entry.receiver)
        return 0

    def revoke(self, host: Event) -> int:
        self.revoked.push(host)
        return self.cascade()

    def refuse(self, visit: Event) -> int:
        """Make the host of a pending visit or request try again."""
        self.spend(visit)
        return self.cascade()

    def receive_anti(self, anti: Message) -> int:
        event = cython.cast(Event, self.site.arrivals.get(anti.id))
        if event:
            self.site.arrivals.remove(anti.id)
            event.peer = -1  # its host needs no telling
            self.doomed.push(event)
            self.cascade()
        elif self.site.owners[anti.receiver] != self.site.rank:
            self.mail.forward(anti)
        else:
            self.early_antis.append(cython.cast(cython.p_char, anti)[: cython.sizeof(Header)])
        return 0

    def retry_early_antis(self) -> Key:
        """Returns the earliest key that is still waiting for its event."""
        antis, self.early_antis = self.early_antis, []
        for anti in antis:
            self.receive_anti(cython.cast(Message, cython.cast(cython.p_char, anti)))
        first = never()
        for anti in self.early_antis:
            message = cython.cast(Message, cython.cast(cython.p_char, anti))
            lower(cython.address(first), cython.address(message.key))
        return first

    def cascade(self) -> int:
        while self.revoked.size or self.doomed.size:
            if self.revoked.size:
                self.undo_through(cython.cast(Event, self.revoked.pop()))
            else:
                event = cython.cast(Event, self.doomed.pop())
                self.undo_through(event)
                self.kernel.pending.discard(event)
        return 0

    def undo_through(self, entry: Event) -> int:
        process = self.kernel.processes + entry.receiver
        if is_in_history(entry):
            self.count(process)
        while is_in_history(entry):
            self.undo(process)
        return 0

    def count(self, process: Process) -> None:
        self.site.counters.rollbacks += 1
        process.recent_rollbacks += 1

    def undo(self, process: Process) -> int:
        """Undo an LP's newest entry."""
        entry, site = process.last, self.site
        process.last = entry.earlier
        site.log.items[entry.slot] = cython.NULL
        if entry.snapshot or not entry.read_only:
            self.saver.drop(entry.receiver, process.image)
            process.image, entry.snapshot = entry.snapshot, cython.NULL
        process.stale |= not entry.read_only
        process.countdown = 0
        if process.blocked:
            site.unblock(process)
        if entry.effects:
            if cython.cast(Effects, entry.effects).halts:
                site.drop_halt(entry)
            release(entry.effects)
            entry.effects = cython.NULL
        if entry.role != Role.EVENT:
            return self.spend(entry)

        if entry.status == Status.RUNNING:
            site.abandon(entry.receiver)
        while entry.children:
            child = entry.children
            entry.children = child.sibling
            self.take_back(child)
        site.counters.rolled_back += 1
        entry.status, entry.has_receipts = Status.PENDING, False
        return self.kernel.pending.push(entry)

    def take_back(self, child: Event) -> int:
        if child.role == Role.CANCELLATION:
            child.related.status = Status.PENDING
            if not child.related.queued:
                self.kernel.pending.push(child.related)
            self.kernel.pool.give(child)
        elif child.status == Status.SENT:
            self.mail.send(child.peer, Topic.ANTI, child, cython.NULL, 0)
            self.site.counters.anti_messages += 1
            if child.role == Role.REQUEST:
                self.site.requests.remove(child.id)
            self.kernel.pool.give(child)
        else:
            self.doomed.push(child)
        return 0

    def spend(self, visit: Event) -> int:
        """A visit or request never runs twice. Its host starts over, and annihilates this one."""
        visit.status = Status.SPENT
        if visit.role == Role.VISIT:
            self.revoked.push(visit.related)
        elif visit.peer >= 0:
            self.mail.send(visit.peer, Topic.REVOKE, visit, cython.NULL, 0)
        return 0
