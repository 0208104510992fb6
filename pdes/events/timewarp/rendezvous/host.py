"""The host's side of a rendezvous: the event that touches other LPs, its guests.

A guest on this worker is rolled back if it is ahead, and joins with no message: a *visit*. For any
other, a *request* is sent, and the handler is parked in its greenlet until the guest's state
arrives. Whoever gets an earlier event while parked or held gives up and rolls back, so the smallest
key always moves.

Coasting forward never repeats a rendezvous, which would drag the other side back too (the domino
effect). All but one of the LPs take a snapshot at their next entry. The one that costs most to
save, the *heaviest*, keeps *before-images* instead: the others' states before the event. It coasts
against those.
"""

from typing import Any

import cython
from cython.cimports.libc.stdint import int32_t
from cython.cimports.pdes.events.timewarp.history.rollback import Rollback
from cython.cimports.pdes.events.timewarp.history.snapshots import StateSaver
from cython.cimports.pdes.events.timewarp.messages import MessageType, Messenger
from cython.cimports.pdes.events.timewarp.migration.affinity import note_touch, wants_to_move
from cython.cimports.pdes.events.timewarp.worker_state import (
    Fiber,
    WorkerState,
    add_child,
    effects_of,
)
from cython.cimports.pdes.kernel.records import Event, Lp, Role, Status
from cython.cimports.pdes.primitives.capi import Ref, items_of, retain
from cython.cimports.pdes.primitives.memory import Stack

# Nanoseconds. An LP that is saved in less gains nothing from keeping before-images.
IMAGES_COST = cython.declare(cython.float, 250)


class Abandoned(BaseException):
    """Unwinds a parked handler whose event was rolled back."""


class Host:
    """The open rendezvous of the handler that one fiber runs."""

    def __init__(
        self,
        shared: WorkerState,
        messenger: Messenger,
        saver: StateSaver,
        rollback: Rollback,
        fiber: Fiber,
    ) -> None:
        self.shared, self.kernel, self.fiber = shared, shared.kernel, fiber
        self.messenger, self.saver, self.rollback = messenger, saver, rollback
        self.is_open = False
        # `unsaved` is the one entry without a snapshot, if any: the host's own or the heaviest's.
        self.event = self.heaviest = self.unsaved = cython.cast(Event, cython.NULL)
        self.entries = Stack()  # of the LPs on this worker, the host's own first
        # For each guest on another worker: its request, its state, and the bytes that it came as.
        self.stubs = Stack()
        self.borrowed: list[Any] = []
        self.borrowed_bytes: list[Any] = []

    def touch(self, event: Event, lp: int32_t) -> Any:
        """Add `lp` to the rendezvous of a speculative event, and return its state."""
        if not self.is_open:
            self.is_open = True
            self.event = self.heaviest = event
            self.unsaved = cython.NULL if event.snapshot else event
            self.entries.push(event)
        entry = self.new_entry(event, lp)
        add_child(event, entry)
        owner = self.shared.owners[lp]
        note_touch(self.process_of(event), owner, owner == self.shared.rank)
        return self.visit(entry) if owner == self.shared.rank else self.request(entry)

    def new_entry(self, event: Event, lp: int32_t) -> Event:
        """Make a record for the part that `lp` takes in `event`."""
        entry = self.kernel.pool.take()
        entry.key, entry.receiver, entry.related = event.key, lp, event
        entry.handler = event.handler
        return entry

    def process_of(self, entry: Event) -> Lp:
        """Return the record of an entry's LP."""
        return self.kernel.lps + entry.receiver

    def visit(self, visit: Event) -> Any:
        """Return a local guest's state, once it is rolled back to the host's key and unblocked."""
        visit.role = Role.VISIT
        guest = self.process_of(visit)
        while True:
            if visit.key.time <= guest.clock:
                self.rollback.roll_back_to(guest, cython.address(visit.key))
            if not guest.blocked:
                break
            self.shared.wait(guest, visit)  # for an earlier rendezvous to end
            self.park(self.event)
        try:
            self.add_visit(visit, guest)
        except Exception as error:
            self.fiber.greenlet.parent.throw(error)  # the run's failure, not the handler's to catch
        return cython.cast(object, guest.state)

    def add_visit(self, visit: Event, guest: Lp) -> int:
        """Add a visit to a guest's history, with a snapshot unless the guest is the heaviest."""
        heavier = guest.save_cost > 2 * self.process_of(self.heaviest).save_cost
        self.saver.add_entry(
            visit, guest, not (heavier and guest.events_to_snapshot and not self.unsaved)
        )
        guest.blocked = True
        if heavier:
            self.heaviest = visit
        if not visit.snapshot:
            self.unsaved = visit
        return self.entries.push(visit)

    def request(self, stub: Event) -> Any:
        """Wait for a remote guest's state. A safe host gets None if the guest has moved on."""
        self.shared.least_delay = 0.0
        stub.role, stub.status = Role.REQUEST, Status.SENT
        stub.id, stub.peer = self.messenger.new_id(), self.shared.owners[stub.receiver]
        self.event.owns_children = True
        self.shared.requests.put(stub.id, stub)
        self.messenger.send(stub.peer, MessageType.ASK, stub, cython.NULL, 0)
        self.fiber.state_bytes = None  # an abandoned handler leaves the grant that it never read
        self.park(self.event)
        state_bytes, self.fiber.state_bytes = self.fiber.state_bytes, None
        if state_bytes is None:
            self.rollback.cancel_child(stub)
            return None
        state = self.kernel.store.loads(state_bytes)
        self.stubs.push(stub)
        self.borrowed.append(state)
        self.borrowed_bytes.append(state_bytes)
        return state

    def preempt(self, event: Event) -> int:
        """Park a handler that waits for nobody, until the worker has nothing earlier to do."""
        self.fiber.is_preempted = True
        self.shared.preempted_count += 1
        try:
            self.park(event)
        finally:
            self.fiber.is_preempted = False
            self.shared.preempted_count -= 1
        return 0 if self.is_open else self.shared.unblock(self.process_of(event))

    def park(self, event: Event) -> int:
        """Suspend the running handler until it is woken. Raise `Abandoned` if it was undone."""
        fiber, capture, lp = self.fiber, self.shared.capture, event.receiver
        self.process_of(event).blocked = True
        fiber.event, fiber.awake = event, False
        self.shared.parked[lp] = fiber
        listener = capture.listener
        fiber.greenlet.parent.switch()
        capture.listener = listener
        self.shared.budget = 0
        if fiber.abandoned:
            raise Abandoned
        del self.shared.parked[lp]
        return 0

    def close(self) -> int:
        """End the rendezvous of a handler that has returned."""
        self.check_ownership()
        if self.stubs.size:
            self.release_remote_guests()
        host, heaviest = self.process_of(self.event), self.process_of(self.heaviest)
        host.saves_every_event = heaviest.save_cost > 4 * host.save_cost + IMAGES_COST
        if self.stubs.size and wants_to_move(host):
            effects_of(self.event).wants_to_move = True
        coasts = heaviest.events_to_snapshot and heaviest.save_cost > IMAGES_COST
        if coasts and (not self.unsaved or self.unsaved == self.heaviest):
            self.keep_before_images()
            return self.release_local_guests(self.heaviest)
        return self.release_local_guests(cython.NULL)

    def check_ownership(self) -> int:
        """Raise if two LPs of this rendezvous now share an object.

        That would show in the reference counts of both, so the heaviest is not walked.
        """
        proven_unshared: bool = self.are_borrowed_unshared()
        for index in range(self.entries.size):
            entry = cython.cast(Event, self.entries.items[index])
            if entry != self.heaviest and not self.saver.save_after(entry):
                proven_unshared = proven_unshared and self.kernel.store.is_unshared(
                    cython.cast(Ref, self.process_of(entry).state)
                )
        if not proven_unshared:
            local = [
                cython.cast(Event, self.entries.items[i]).receiver for i in range(self.entries.size)
            ]
            self.kernel.store.check_ownership(self.states_of(local))
        return 0

    def are_borrowed_unshared(self) -> bool:
        """Return whether reference counts prove that no remote guest shares a part."""
        for index in range(self.stubs.size):
            if not self.kernel.store.is_unshared(items_of(self.borrowed)[index]):
                return False
        return True

    def states_of(self, local: list[Any]) -> list[Any]:
        """Return pairs of an id and a state, for the LPs `local` and for the remote guests."""
        remote = [cython.cast(Event, self.stubs.items[i]).receiver for i in range(self.stubs.size)]
        states = [(lp, self.kernel.get_state(lp)) for lp in local]
        return [*states, *zip(remote, self.borrowed, strict=True)]

    def drop_stub(self, stub: Event) -> None:
        """Free the record of a request that can no longer be undone."""
        self.shared.requests.remove(stub.id)
        self.kernel.pool.give(stub)

    def release_remote_guests(self) -> int:
        """Send each remote guest its new state, or nothing if it is unchanged.

        All are encoded before any is sent, so a failure leaves every one of them held.
        """
        packed = []
        for index in range(self.stubs.size):
            stub = cython.cast(Event, self.stubs.items[index])
            packed.append(self.messenger.pack_state(stub.receiver, self.borrowed[index]))
        for index in range(self.stubs.size):
            stub = cython.cast(Event, self.stubs.items[index])
            data: bytes = b"" if packed[index] == self.borrowed_bytes[index] else packed[index]
            self.messenger.send(
                stub.peer, MessageType.RELEASE, stub, cython.cast(cython.p_char, data), len(data)
            )
        return 0

    def keep_before_images(self) -> int:
        """Give the heaviest LP's entry what it needs to replay this event by itself."""
        event, coaster = self.event, self.heaviest
        effects = effects_of(coaster)
        effects.host = event.receiver
        effects.before_images = before_images = []
        for index in range(self.entries.size):
            entry = cython.cast(Event, self.entries.items[index])
            if entry != coaster:
                before_images.append(entry.receiver)
                before_images.append(cython.cast(object, entry.snapshot.state))
        for index in range(self.stubs.size):
            before_images.append(cython.cast(Event, self.stubs.items[index]).receiver)
            before_images.append(self.borrowed_bytes[index])
        if coaster != event:  # it may outlive the host's record
            effects.host_streams = event.snapshot.streams
            coaster.args, coaster.mutable_args = event.args, event.mutable_args
            retain(coaster.args)
        return 0

    def release_local_guests(self, coaster: Event) -> int:
        """Unblock the local LPs. All but `coaster` take a snapshot at their next entry."""
        for index in range(self.entries.size):
            entry = cython.cast(Event, self.entries.items[index])
            entry.status = Status.PROCESSED
            if entry != coaster:
                self.process_of(entry).events_to_snapshot = 0
            self.shared.unblock(self.process_of(entry))
        return self.clear()

    def clear(self) -> int:
        """Forget the rendezvous."""
        self.is_open = False
        self.entries.size = 0
        if self.stubs.size:
            self.stubs.size = 0
            self.borrowed.clear()
            self.borrowed_bytes.clear()
        return 0
