"""The messages of a rendezvous between workers: request, grant, release, and revoke.

A guest queues a request like any event. On reaching it, the guest sends its state and is held until
the release. Each attempt has a new id, so a message about an earlier one finds nothing and is
dropped.
"""

import cython
from cython.cimports.pdes.events.timewarp.history.rollback import Rollback
from cython.cimports.pdes.events.timewarp.history.snapshots import StateSaver
from cython.cimports.pdes.events.timewarp.messages import (
    Message,
    MessageType,
    Messenger,
    payload_of,
)
from cython.cimports.pdes.events.timewarp.worker_state import Fiber, WorkerState
from cython.cimports.pdes.kernel.records import Event, Lp, Role, Status


class RendezvousMessages:
    """Handles the rendezvous messages that reach a worker, for its guests and its hosts."""

    def __init__(
        self, shared: WorkerState, messenger: Messenger, saver: StateSaver, rollback: Rollback
    ) -> None:
        self.shared, self.messenger, self.saver, self.rollback = shared, messenger, saver, rollback

    def receive_request(self, message: Message, peer: cython.int) -> int:
        """Queue a host's request, so that it is granted in key order."""
        request = self.messenger.unpack(message)
        request.role, request.peer, request.read_only = Role.REQUEST, peer, True
        self.shared.arrivals.put(request.id, request)
        if self.shared.owners[request.receiver] != self.shared.rank:
            return self.rollback.refuse(request)  # by its next try, the host may know the new owner
        return self.shared.kernel.pending.push(request)

    def grant(self, request: Event, guest: Lp) -> int:
        """Send a guest's state to the host, and block the guest until the release."""
        self.saver.add_entry(request, guest, False)
        guest.blocked = True
        data = self.messenger.pack_state(request.receiver, cython.cast(object, guest.state))
        self.messenger.send(
            request.peer, MessageType.GRANT, request, cython.cast(cython.p_char, data), len(data)
        )
        self.shared.budget = 0  # the host is waiting
        return 0

    def receive_release(self, message: Message) -> int:
        """Unblock a guest, and give it the state that the host sent back, if any."""
        request = cython.cast(Event, self.shared.arrivals.get(message.id))
        if request.status != Status.RUNNING:
            return 0
        kernel, lp = self.shared.kernel, request.receiver
        if message.length:
            if not request.snapshot:  # the host changed a copy, so the old state is one for free
                request.snapshot = self.saver.as_snapshot(lp, kernel.get_state(lp))
            self.shared.uncommitted_cost += message.length / 8.0
            kernel.set_state(lp, kernel.store.loads(payload_of(message)))
            kernel.lps[lp].events_to_snapshot = 0
            request.read_only = False
        request.status = Status.PROCESSED
        return self.shared.unblock(kernel.lps + lp)

    def receive_answer(self, message: Message) -> int:
        """Wake a host with its guest's state or, on a revoke, roll the host back."""
        stub = cython.cast(Event, self.shared.requests.get(message.id))
        if not stub:
            return 0
        if message.kind == MessageType.GRANT:
            cython.cast(Fiber, self.shared.parked[stub.related.receiver]).state_bytes = payload_of(
                message
            )
        elif not stub.related.is_safe:  # a safe host cannot roll back; it is woken to ask again
            return self.rollback.revoke(stub.related)
        return self.shared.wake(stub.related.receiver)
