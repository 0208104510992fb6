"""The `ctx` of an event that may be rolled back: all that it does is recorded, or held back."""

from typing import Any

import cython
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.pdes.kernel.context import Context, StreamsRef
from cython.cimports.pdes.kernel.native import attach
from cython.cimports.pdes.kernel.records import Event, Process, Role, Status, Streams
from cython.cimports.pdes.primitives.memory import Address
from cython.cimports.pdes.timewarp.host import Host
from cython.cimports.pdes.timewarp.site import adopt, bulk_of, effects_of

from pdes.timewarp.host import Abandoned

LAST_WARNING = cython.declare(cython.int, 2)


class Speculation(Context):
    outputs: Any
    stopped: bool
    streams: StreamsRef
    lost_streams: Streams  # for an abandoned handler that catches `Abandoned` and goes on

    def __init__(self, host: Host) -> None:
        Context.__init__(self, host.kernel)
        attach(self)
        self.site, self.mail, self.saver = host.site, host.mail, host.saver
        self.host, self.seat = host, host.seat
        self.event = cython.cast(Event, cython.NULL)

    def _print(self, text: object) -> None:
        self.output(text)

    def execute(self, event: Event, process: Process) -> int:
        self.saver.enter(event, process, not process.countdown or process.modest)
        self.site.counters.processed += 1
        self.event = event
        try:
            self.site.running = cython.cast(Address, self)
            self.call(event, event.receiver, process.state, cython.address(process.streams), True)
            self.site.running = cython.NULL
            if self.seat.abandoned:
                raise Abandoned
            if self.kernel.tracing:
                self.trace(event)
            if self.host.is_open:
                self.expire_proxies()
                self.host.close()
        except BaseException as error:
            self.site.running = cython.NULL
            return self.conclude(error)
        event.status = Status.PROCESSED
        if self.outputs is not None or self.stopped:
            self.conclude(None)
        return 0

    def conclude(self, error: object) -> int:
        """Hold an event's output, and its error or stop, until it commits."""
        event, outputs, halts = self.event, self.outputs, self.stopped or error is not None
        self.outputs = None
        self.stopped = False
        self.expire_proxies()
        if self.seat.abandoned:
            self.seat.abandoned, self.seat.warnings = False, 0
            return self.host.clear()
        effects = effects_of(event)
        effects.outputs, effects.error, effects.halts = outputs, error, halts
        for item in outputs or ():
            self.site.weight += bulk_of(item[1].values() if type(item) is tuple else item[1:2])
        if error is not None:
            event.status = Status.PROCESSED
            self.kernel.processes[event.receiver].countdown = 0
            self.host.release_local_guests(cython.NULL)  # remote ones stay held, and unharmed
        if halts:
            self.site.halts.push(event)
            self.site.budget = 0
        return 0

    def post(self, event: Event) -> int:
        kernel = self.kernel
        if self.seat.abandoned:
            kernel.pool.give(event)
            raise Abandoned
        if event.args:
            self.site.weight += bulk_of(cython.cast(object, event.args))
        if event.mutable_args:
            self.site.weight += kernel.copier.cost
            if kernel.copier.met_set:
                self.site.look_for_set(cython.cast(object, event.args), "args", set)
        if self.site.owners[event.receiver] != self.site.rank:
            return self.post_remote(event)
        adopt(self.event, event)
        if kernel.pool.tickets is not None:
            kernel.pool.index(event)
        return kernel.pending.push(event)

    def post_remote(self, event: Event) -> int:
        """The record stays here as a stub, from which an anti-message can be made."""
        args: Any = None
        if event.args:
            try:
                self.site.running = cython.NULL
                args = self.mail.pack_args(event)
                self.site.running = cython.cast(Address, self)
            except Exception as error:
                self.kernel.locate(error, self.event)
                self.seat.greenlet.parent.throw(error)  # on one worker, this send would not fail
        event.status, event.id = Status.SENT, self.mail.new_id()
        event.peer = self.site.owners[event.receiver]
        adopt(self.event, event)
        self.event.has_receipts = True
        self.site.counters.remote_events += 1
        return self.mail.send_event(event.peer, event, args)

    def withdraw(self, ticket: int64_t) -> int:
        if self.seat.abandoned:
            raise Abandoned
        target = self.kernel.pool.find_pending(ticket)
        if target:
            receipt = self.kernel.pool.take()
            receipt.role, receipt.related = Role.CANCELLATION, target
            target.status = Status.CANCELLED
            adopt(self.event, receipt)
            self.event.has_receipts = True
        return 0

    def touch(self, lp: int32_t) -> Any:
        if self.seat.abandoned:
            raise Abandoned
        self.site.running = cython.NULL
        try:
            return self.host.touch(self.event, lp)
        except Abandoned:
            self.let_go()
            raise
        finally:
            self.site.running = cython.cast(Address, self)

    def interrupt(self) -> int:
        """Called from within a handler that has run for long."""
        self.site.running = cython.NULL
        if self.seat.warnings >= LAST_WARNING:
            # It swallows `Abandoned`, so it is never resumed. Its own stack keeps it alive.
            self.seat.greenlet.parent.switch()
        try:
            if self.seat.abandoned:
                self.seat.warnings += 1
                raise Abandoned
            return self.host.doze(self.event)
        except Abandoned:
            self.let_go()
            raise
        finally:
            self.site.running = cython.cast(Address, self)

    def let_go(self) -> None:
        """An abandoned handler must not draw from its LP's stream."""
        self.lost_streams = self.streams[0]
        self.streams = cython.address(self.lost_streams)
        self.rng.state = cython.address(self.lost_streams.rng)
