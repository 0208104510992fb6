"""Moves LPs between workers, straight after a GVT round.

A migrant travels as a committed state and its pending events, with no history. An adaptive run
waits until it has nothing uncommitted, and classic Time Warp rolls it back to GVT. All of it leaves
before this worker's next marker, so the next round finds it at its new home. The new owner tells
the others. Until they hear, the old owner forwards.
"""

from typing import Any

import cython
from cython.cimports.libc.stdint import int32_t
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.events.timewarp.history.rollback import Rollback
from cython.cimports.pdes.events.timewarp.history.snapshots import StateSaver
from cython.cimports.pdes.events.timewarp.messages import (
    Message,
    MessageType,
    Messenger,
    payload_of,
)
from cython.cimports.pdes.events.timewarp.migration.affinity import note_move
from cython.cimports.pdes.events.timewarp.migration.move import Notice
from cython.cimports.pdes.events.timewarp.worker_state import WorkerState
from cython.cimports.pdes.kernel.records import Event, Lp, LpRecord, Role, Status

from pdes.errors import ModelError


@cython.cfunc
@cython.inline
def event_at(address: cython.size_t) -> Event:
    """Return the event at an address, which is how a Python list can hold one."""
    return cython.cast(Event, address)


class Migration:
    """Sends this worker's LPs away, and takes in those of others."""

    def __init__(
        self, shared: WorkerState, messenger: Messenger, saver: StateSaver, rollback: Rollback
    ) -> None:
        self.shared, self.kernel = shared, shared.kernel
        self.messenger, self.saver, self.rollback = messenger, saver, rollback

    def depart(self, moves: dict[Any, Any]) -> int:
        """Roll back and send away the LPs in `moves`, which gives each one's new worker."""
        lp: int32_t
        if not moves:
            return 0
        for lp in moves:
            self.rollback.undo_uncommitted(self.kernel.lps + lp)
        events = self.pending_for(moves)
        for address in events:
            event = event_at(address)
            if event.status == Status.PENDING and event.role != Role.EVENT:
                self.rollback.refuse(event)
        events = [address for address in events if event_at(address).status == Status.PENDING]
        packed = self.pack(moves, events)
        for lp, destination in moves.items():
            self.shared.owners[lp] = destination
        self.leave_stubs()
        for lp in moves:
            self.send_lp(lp, packed[lp][0], packed[lp][1])
        self.kernel.pending.sweep()
        return 0

    def pending_for(self, moves: dict[Any, Any]) -> list[Any]:
        """Return the addresses of the queued events of the LPs in `moves`."""
        queued, owners = self.kernel.pending.events(), self.shared.owners
        found = []
        lp: int32_t
        for lp in moves:
            owners[lp] = -1  # a mark that is quicker to test than the dictionary
        for index in range(queued.size):
            if owners[cython.cast(Event, queued.items[index]).receiver] < 0:
                found.append(cython.cast(cython.size_t, queued.items[index]))
        for lp in moves:
            owners[lp] = self.shared.rank
        return found

    def pack(self, moves: dict[Any, Any], events: list[Any]) -> dict[Any, Any]:
        """Encode each LP's state and events. One that cannot be encoded is struck from `moves`."""
        packed: dict[Any, Any] = {}
        lp: int32_t
        for lp in list(moves):
            if self.kernel.lps[lp].stale:
                self.saver.restore(lp)
            try:
                packed[lp] = self.messenger.pack_state(lp, self.kernel.get_state(lp)), []
            except ModelError:
                del moves[lp]
        for address in events:
            event = event_at(address)
            if event.receiver in moves:
                try:
                    packed[event.receiver][1].append((address, self.messenger.pack_args(event)))
                except ModelError:
                    del moves[event.receiver]
        return packed

    def send_lp(self, lp: int32_t, state: bytes, events: list[Any]) -> int:
        """Send one LP's record, state and pending events, to arrive together."""
        process, destination = self.kernel.lps + lp, self.shared.owners[lp]
        self.saver.forget_history(lp)
        self.kernel.drop_state(lp)
        note_move(process)
        process.version += 1
        data: bytes = cython.cast(cython.p_char, process)[: cython.sizeof(LpRecord)] + state
        payload = cython.cast(cython.p_char, data)
        start = self.messenger.unsent(destination)
        self.messenger.new_message(
            destination, MessageType.MIGRANT, payload, len(data)
        ).receiver = lp
        for address, args in events:
            self.send_pending(event_at(address), args)
        # If the LP ran before its events had all arrived, a cancel could miss its target.
        self.messenger.set_migrant_length(destination, start)
        self.shared.counters.migrations += 1
        return 0

    def leave_stubs(self) -> int:
        """Turn each leaving event whose parent may yet be undone into a stub.

        An anti-message can then follow it.
        """
        log, owners = self.shared.log, self.shared.owners
        for index in range(log.size):
            parent = cython.cast(Event, log.items[index])
            child = parent.children if parent else cython.NULL
            while child:
                leaves = child.role == Role.EVENT and owners[child.receiver] != self.shared.rank
                if leaves and child.status == Status.PENDING:
                    child.status, child.id = Status.SENT, self.messenger.new_id()
                    child.peer = owners[child.receiver]
                    parent.owns_children = True
                child = child.sibling
        return 0

    def send_pending(self, event: Event, args: bytes | None) -> int:
        """Send a pending event after its LP, and free it here unless it is a stub."""
        self.messenger.send_event(self.shared.owners[event.receiver], event, args)
        if event.status != Status.SENT:
            if event.id:
                self.shared.arrivals.remove(event.id)
            self.kernel.pending.discard(event)
        return 0

    def arrive(self, message: Message) -> int:
        """Take in a migrant, and tell the other workers where it now lives."""
        lp = message.receiver
        process: Lp = self.kernel.lps + lp
        memcpy(process, message + 1, cython.sizeof(LpRecord))
        data = payload_of(message)[cython.sizeof(LpRecord) :]
        self.kernel.set_state(lp, self.kernel.store.loads(data))
        self.shared.owners[lp] = self.shared.rank
        notice = Notice(lp, process.version)
        return self.messenger.broadcast(
            MessageType.MOVED, cython.address(notice), cython.sizeof(Notice)
        )

    def receive_moved(self, message: Message, peer: cython.int) -> int:
        """Note that an LP now lives on `peer`, unless a later move is already known."""
        notice = cython.cast(cython.pointer[Notice], message + 1)
        if notice.version > self.kernel.lps[notice.lp].version:
            self.kernel.lps[notice.lp].version = notice.version
            self.shared.owners[notice.lp] = peer
        return 0
