"""The `ctx` of an event that keeps no history: it acts at once, as in the sequential engine.

That is right for a *safe* event, which nothing can precede any more (Jefferson and Barnes, "Virtual
Time III", 2022). It is a guess for an event within a *window*, which only a recovery can undo.
"""

from typing import Any

import cython
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.pdes.events.timewarp.contexts.base import WorkerContext
from cython.cimports.pdes.events.timewarp.migration.affinity import note_touch, wants_to_move
from cython.cimports.pdes.events.timewarp.rendezvous.host import Host
from cython.cimports.pdes.events.timewarp.worker_state import effects_of
from cython.cimports.pdes.kernel.records import Event, Lp, Status
from cython.cimports.pdes.primitives.capi import Ref
from cython.cimports.pdes.primitives.memory import Stack

from pdes.events.timewarp.rendezvous.host import Abandoned


class DirectContext(WorkerContext):
    """Runs events with no snapshot and no entry in the log."""

    outputs: Any
    stopped: bool

    def __init__(self, host: Host) -> None:
        WorkerContext.__init__(self, host)
        self.guests = Stack()  # the records of the running event's guests on this worker

    def execute(self, event: Event, process: Lp) -> int:
        """Run an event, count it, and free it."""
        shared, kernel = self.shared, self.kernel
        shared.frontier = event.key
        shared.frontier.n += 1  # in place: copying a `successor` would wait for that narrow store
        event.status = Status.RUNNING
        if event.id:
            shared.arrivals.remove(event.id)
        try:
            self.run_handler(event, process, False)
            if self.proxies:
                self.close()
        except BaseException as error:
            shared.running = cython.NULL
            return self.finish_event(error)
        if self.outputs is not None or self.stopped:
            return self.finish_event(None)
        kernel.count_event(event)
        kernel.pool.give(event)
        return 0

    def finish_event(self, error: object) -> int:
        """End an event that has output, or that raised, stopped the run or was abandoned."""
        event, outputs, halts = self.event, self.outputs, self.stopped or error is not None
        self.outputs = None
        self.stopped = False
        if self.fiber.abandoned:
            self.fiber.abandoned, self.fiber.ticks_abandoned = False, 0
            self.guests.size = 0
            return self.expire_proxies()
        if error is not None:
            self.expire_proxies()
            self.unblock()  # remote guests stay held, and unharmed
            self.host.clear()
        if outputs is not None:
            self.shared.output.add(event, outputs)
        self.kernel.count_event(event)
        if halts:
            effects_of(event).error = error
            self.shared.halts.push(event)
            self.shared.budget = 0
        else:
            self.kernel.pool.give(event)
        return 0

    def post(self, event: Event) -> int:
        """Queue or send an event that the handler made. It can never be cancelled by a rollback."""
        kernel = self.kernel
        if self.fiber.abandoned:
            return self.refuse_post(event)
        if event.mutable_args and kernel.store.met_set:
            self.shared.look_for_set(cython.cast(object, event.args), "args", set)
        if self.shared.owners[event.receiver] != self.shared.rank:
            self.send_remote(event)
            kernel.pool.give(event)
            return 0
        if kernel.pool.tickets is not None:
            kernel.pool.index(event)
        return kernel.pending.push(event)

    def withdraw(self, ticket: int64_t) -> int:
        """Cancel a pending event for good."""
        if self.fiber.abandoned:
            raise Abandoned
        target = self.kernel.pool.find_pending(ticket)
        if target:
            self.kernel.pending.discard(target)
        return 0

    def join(self, lp: int32_t) -> Any:
        """Return a guest's state. A safe event first rolls a local guest back to its own key."""
        shared, event = self.shared, self.event
        owner = shared.owners[lp]
        note_touch(self.kernel.lps + event.receiver, owner, owner == shared.rank)
        while shared.owners[lp] != shared.rank:
            state = self.borrow(lp)
            if state is not None:
                return state
        guest = self.kernel.lps + lp
        if event.is_safe:
            try:
                self.host.rollback.roll_back_to(guest, cython.address(event.key))
                self.saver.forget_history(lp)
            except Exception as error:
                self.fiber.greenlet.parent.throw(error)  # the run's failure, not the handler's
            guest.load += 1
        guest.has_changed = True
        self.guests.push(guest)
        return cython.cast(object, guest.state)

    def borrow(self, lp: int32_t) -> Any:
        """Wait for the state of an LP on another worker. Return None if it has moved on."""
        event = self.event
        if not event.is_safe:  # a rendezvous has no delay, so the guess has failed
            self.shared.least_delay, self.shared.has_failed = 0.0, True
            self.host.park(event)  # never returns: the recovery abandons this handler
        for index in range(self.guests.size):
            cython.cast(Lp, self.guests.items[index]).blocked = True
        self.host.event = event
        return self.host.request(self.host.new_entry(event, lp))

    def close(self) -> int:
        """End the rendezvous of a handler that has returned."""
        host, event = self.host, self.event
        self.expire_proxies()
        self.check_ownership()
        if host.stubs.size:
            host.release_remote_guests()
            for index in range(host.stubs.size):
                host.drop_stub(cython.cast(Event, host.stubs.items[index]))
            host.clear()
            if wants_to_move(self.kernel.lps + event.receiver):
                self.shared.movers.append(event.receiver)
        return self.unblock()

    def check_ownership(self) -> int:
        """Raise if two LPs now share an object.

        That would show in the reference counts of both, so the largest LP is not walked.
        """
        host, processes, store = self.host, self.kernel.lps, self.kernel.store
        heaviest = processes + self.event.receiver
        proven_unshared: bool = host.are_borrowed_unshared()
        for index in range(self.guests.size):
            lighter = cython.cast(Lp, self.guests.items[index])
            if lighter.save_cost > heaviest.save_cost:
                lighter, heaviest = heaviest, lighter
            proven_unshared = proven_unshared and store.is_unshared(cython.cast(Ref, lighter.state))
        if not proven_unshared:
            local = [self.event.receiver]
            for index in range(self.guests.size):
                local.append(cython.cast(Lp, self.guests.items[index]) - processes)
            store.check_ownership(host.states_of(local))
        return 0

    def unblock(self) -> int:
        """Let go of the event's own LP and its local guests, which are blocked if it has parked."""
        self.guests.push(self.kernel.lps + self.event.receiver)
        while self.guests.size:
            process = cython.cast(Lp, self.guests.pop())
            if process.blocked:
                self.shared.unblock(process)
        return 0
