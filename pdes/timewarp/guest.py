"""The messages of a rendezvous between workers: request, grant, release, and revoke.

A guest queues a request like any event. On reaching it, the guest sends its state and is held until
the release. Each attempt has a new id, so a message about an earlier one finds nothing and is
dropped.
"""

import cython
from cython.cimports.pdes.kernel.records import Event, Process, Role, Status
from cython.cimports.pdes.timewarp.mail import Mail, Message, Topic, payload_of
from cython.cimports.pdes.timewarp.rollback import Rollback
from cython.cimports.pdes.timewarp.site import Seat, Site
from cython.cimports.pdes.timewarp.snapshots import Saver


class Guests:
    def __init__(self, site: Site, mail: Mail, saver: Saver, rollback: Rollback) -> None:
        self.site, self.mail, self.saver, self.rollback = site, mail, saver, rollback

    def receive_request(self, message: Message, peer: cython.int) -> int:
        request = self.mail.unpack(message)
        request.role, request.peer, request.read_only = Role.REQUEST, peer, True
        self.site.arrivals.put(request.id, request)
        if self.site.owners[request.receiver] != self.site.rank:
            return self.rollback.refuse(request)  # by its next try, the host may know the new owner
        return self.site.kernel.pending.push(request)

    def grant(self, request: Event, guest: Process) -> int:
        self.saver.enter(request, guest, False)
        guest.blocked = True
        data = self.mail.pack_state(request.receiver, cython.cast(object, guest.state))
        self.mail.send(
            request.peer, Topic.GRANT, request, cython.cast(cython.p_char, data), len(data)
        )
        self.site.budget = 0  # the host is waiting
        return 0

    def receive_release(self, message: Message) -> int:
        request = cython.cast(Event, self.site.arrivals.get(message.id))
        if request.status != Status.RUNNING:
            return 0
        kernel, lp = self.site.kernel, request.receiver
        if message.length:
            if not request.snapshot:  # the host changed a copy, so the old state is one for free
                request.snapshot = self.saver.wrap(lp, kernel.get_state(lp))
            self.site.weight += message.length / 8.0
            kernel.set_state(lp, self.site.codec.loads(payload_of(message)))
            kernel.processes[lp].countdown = 0
            request.read_only = False
        request.status = Status.PROCESSED
        return self.site.unblock(kernel.processes + lp)

    def receive_answer(self, message: Message) -> int:
        """A grant or a revoke, on the host's worker."""
        stub = cython.cast(Event, self.site.requests.get(message.id))
        if not stub:
            return 0
        if message.topic == Topic.GRANT:
            cython.cast(Seat, self.site.parked[stub.related.receiver]).parcel = payload_of(message)
        elif not stub.related.is_safe:  # which cannot be rolled back, and only asks again
            return self.rollback.revoke(stub.related)
        return self.site.wake(stub.related.receiver)
