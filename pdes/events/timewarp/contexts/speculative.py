"""The `ctx` of an event that may be rolled back: all that it does is recorded, or held back."""

from typing import Any

import cython
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.pdes.events.timewarp.contexts.base import WorkerContext
from cython.cimports.pdes.events.timewarp.worker_state import add_child, effects_of, payload_cost
from cython.cimports.pdes.kernel.records import Event, Lp, Role, Status

from pdes.events.timewarp.rendezvous.host import Abandoned


class SpeculativeContext(WorkerContext):
    """Runs events with history, and records the children of each for rollback."""

    outputs: Any
    stopped: bool

    def execute(self, event: Event, process: Lp) -> int:
        """Add an event to its LP's history, with a snapshot if one is due, and run it."""
        self.saver.add_entry(
            event, process, not process.events_to_snapshot or process.saves_every_event
        )
        try:
            self.run_handler(event, process, True)
            if self.host.is_open:
                self.expire_proxies()
                self.host.close()
        except BaseException as error:
            self.shared.running = cython.NULL
            return self.finish_event(error)
        event.status = Status.PROCESSED
        if self.outputs is not None or self.stopped:
            self.finish_event(None)
        return 0

    def finish_event(self, error: object) -> int:
        """Hold an event's output, and its error or stop, until it commits."""
        event, outputs, halts = self.event, self.outputs, self.stopped or error is not None
        self.outputs = None
        self.stopped = False
        self.expire_proxies()
        if self.fiber.abandoned:
            self.fiber.abandoned, self.fiber.ticks_abandoned = False, 0
            return self.host.clear()
        effects = effects_of(event)
        effects.outputs, effects.error, effects.halts = outputs, error, halts
        for item in outputs or ():
            self.shared.uncommitted_cost += payload_cost(
                item[1].values() if type(item) is tuple else item[1:2]
            )
        if error is not None:
            event.status = Status.PROCESSED
            self.kernel.lps[event.receiver].events_to_snapshot = 0
            self.host.release_local_guests(cython.NULL)  # remote ones stay held, and unharmed
        if halts:
            self.shared.halts.push(event)
            self.shared.budget = 0
        return 0

    def post(self, event: Event) -> int:
        """Queue or send an event that the handler made, as a child of the running event."""
        kernel = self.kernel
        if self.fiber.abandoned:
            return self.refuse_post(event)
        if event.args and type(cython.cast(object, event.args)) is tuple:
            self.shared.uncommitted_cost += payload_cost(cython.cast(object, event.args))
        if event.mutable_args:
            self.shared.uncommitted_cost += kernel.store.cost
            if kernel.store.met_set:
                self.shared.look_for_set(cython.cast(object, event.args), "args", set)
        add_child(self.event, event)
        if self.shared.owners[event.receiver] != self.shared.rank:
            # The record stays here as a stub, from which an anti-message can be made.
            event.status, event.id = Status.SENT, self.messenger.new_id()
            event.peer = self.shared.owners[event.receiver]
            self.event.owns_children = True
            return self.send_remote(event)
        if kernel.pool.tickets is not None:
            kernel.pool.index(event)
        return kernel.pending.push(event)

    def withdraw(self, ticket: int64_t) -> int:
        """Mark a pending event as cancelled, with a child record through which to undo that."""
        if self.fiber.abandoned:
            raise Abandoned
        target = self.kernel.pool.find_pending(ticket)
        if target:
            receipt = self.kernel.pool.take()
            receipt.role, receipt.related = Role.CANCELLATION, target
            target.status = Status.CANCELLED
            add_child(self.event, receipt)
            self.event.owns_children = True
        return 0

    def join(self, lp: int32_t) -> Any:
        """Make another LP a guest of the running event, and return its state."""
        return self.host.touch(self.event, lp)
