"""The `ctx` of the sequential engine and Time Warp, and the call of a handler."""

import sys
from collections.abc import Sequence
from types import FunctionType, MethodType
from typing import Any, NoReturn

import cython
from cython.cimports.libc.stdint import int32_t, int64_t
from cython.cimports.pdes.heap.block import Block, words_in
from cython.cimports.pdes.heap.frame import Frame, end_event, free_frame
from cython.cimports.pdes.kernel.context import Function, RngAndSendCountRef, method_self
from cython.cimports.pdes.kernel.core import Kernel
from cython.cimports.pdes.kernel.proxy import Proxy, make_proxy
from cython.cimports.pdes.kernel.records import Event, Key, as_tuple, words_of
from cython.cimports.pdes.kernel.rng import Rng
from cython.cimports.pdes.kernel.validation import (
    as_delay,
    as_priority,
    as_row,
    as_time,
    by_value,
    check_returned,
    lp_id,
    own_ticket,
    with_stand_ins,
)
from cython.cimports.pdes.primitives.capi import PyObject_VectorcallMethod, Ref, items_of, retain
from cython.cimports.pdes.primitives.memory import Address
from cython.cimports.pdes.state.shapes import holds_only_scalars

from pdes.kernel.actions import pack_action
from pdes.kernel.methods import check_handler, stand_ins_for
from pdes.kernel.outputs import trace_step
from pdes.kernel.validation import (
    CONTEXT_IS_NO_STATE,
    SHALLOW,
    check_not_hidden,
    depth_error,
    flood_error,
)

FUNCTION = cython.declare(object, FunctionType)
METHOD = cython.declare(object, MethodType)
SHALLOW_DEPTH = cython.declare(int32_t, SHALLOW)
# Up to this many proxies are found by a scan, which beats a dictionary.
FEW_PROXIES = cython.declare(cython.Py_ssize_t, 8)


class KernelContext:
    """Implements `pdes.Context`. Each engine supplies `post`, `withdraw` and `touch`."""

    def __init__(self, kernel: Kernel) -> None:
        self.frame: Frame
        self.functions: cython.pointer[Function] = cython.NULL
        self.kernel = kernel
        self.rng = Rng(0, 0)
        self.rng.state_owner = self
        states: StateProxies = StateProxies.__new__(StateProxies)
        states.context = self
        self.states = states
        self.stopped = False
        self.outputs: Any = None
        self.proxies: list[Any] = []
        self.proxy_index: dict[Any, Any] = {}

    def __dealloc__(self) -> None:
        free_frame(cython.address(self.frame))

    def __reduce__(self) -> NoReturn:
        raise TypeError(CONTEXT_IS_NO_STATE)

    @property
    def now(self) -> float:
        return self.frame.now

    @property
    def id(self) -> int:
        return self.frame.id

    @property
    def sender(self) -> int:
        return self.frame.sender

    def send(self, to: Any, delay: Any, handler: Any, *args: Any, priority: Any = 0) -> int:
        receiver = lp_id(to, self.kernel.count)
        return self.schedule(receiver, self.frame.now + as_delay(delay), handler, args, priority)

    def send_at(self, to: Any, time: Any, handler: Any, *args: Any, priority: Any = 0) -> int:
        receiver = lp_id(to, self.kernel.count)
        return self.schedule(receiver, as_time(time, self.frame.now), handler, args, priority)

    def schedule(
        self, receiver: int32_t, time: float, handler: Any, args: tuple[Any, ...], priority: Any
    ) -> Any:
        """Check the rest of a send, post its event, and return its ticket."""
        kernel = self.kernel
        number = kernel.handler_table.resolve(receiver, handler)
        if type(handler) is not FUNCTION and type(handler) is not str:
            self.check_bound(receiver, handler)
        checked_priority = as_priority(priority)
        sent: Any = args
        if args and not holds_only_scalars(args):
            sent = by_value(kernel.copier, args, "args")
            if kernel.copier.met_method:
                stand_ins = stand_ins_for(args, self.frame.id, self.touched(), kernel.job)
                sent = with_stand_ins(kernel.copier, args, stand_ins)
        event = self.new_event(receiver, time, number, checked_priority)
        if args:
            event.args = cython.cast(Ref, sent)
            event.mutable_args = sent is not args
            retain(event.args)
        ticket = kernel.pool.ticket_of(event)
        self.post(event)
        return ticket

    def check_bound(self, receiver: int32_t, handler: Any) -> int:
        """Raise if a handler is a method of some object other than the sender or the receiver."""
        if type(handler) is not METHOD or cython.cast(Address, method_self(handler)) != self.state:
            kind = self.kernel.handler_table.kind_name(receiver)
            check_handler(handler, receiver, kind, self.frame.id, self.touched(), self.kernel.job)
        return 0

    def touched(self) -> dict[Any, Any]:
        """Return the states of the running LP and of those that it has touched, by id."""
        states = {self.frame.id: cython.cast(object, self.state)}
        proxy: Proxy
        for proxy in self.proxies:
            states[proxy.lp] = proxy.target
        return states

    def cancel(self, ticket: Any) -> None:
        self.withdraw(own_ticket(ticket, self.frame.id, self.streams.sends, self.kernel.count))

    def emit(self, table: Any, /, **fields: Any) -> None:
        self.output((table, as_row(self.kernel.copier, table, fields)))

    def on_commit(self, function: Any, /, *args: Any) -> None:
        cls = self.kernel.store.class_of(self.frame.id, cython.cast(object, self.state))
        self.output(pack_action(self.kernel.job.outside, cls, function, args))

    def _draw(self, name: str, /, *args: Any, **keywords: Any) -> Any:
        """Make a draw for compiled code, with unusual arguments. Most often it raises."""
        return getattr(self.rng, name)(*args, **keywords)

    def stop(self) -> None:
        self.stopped = True

    def call(
        self, event: Event, lp: int32_t, state: Address, streams: RngAndSendCountRef, again: bool
    ) -> int:
        """Run the event's handler on `state`. If it may run `again`, pass copies of arguments."""
        self.frame.now, self.frame.id, self.frame.sender = event.key.time, lp, event.key.sender
        self.depth = event.key.depth
        self.state = state
        self.streams = streams
        self.rng.state = cython.address(streams.rng)
        return (
            self.call_compiled(event, again) if self.functions else self.call_method(event, again)
        )

    def call_compiled(self, event: Event, again: bool) -> int:
        """Call a compiled handler, and then free what it has let go of."""
        table, frame, words = self.kernel.handler_table, cython.address(self.frame), words_of(event)
        function = self.functions[table.kind_of[frame.id] * table.width + event.handler]
        # Both are held here, since a rollback may free them while the handler is parked.
        state = cython.cast(object, self.state)
        if event.args:
            args = cython.cast(object, event.args)
            if again and event.mutable_args:
                args = self.kernel.store.copy(args)
            words = words_in(cython.cast(Block, args))
        has_failed: bool = True
        try:  # an `except` would cost every call the saving of the handled exception
            function(frame, cython.cast(Address, state), words)
            has_failed = False
        finally:
            if has_failed:
                self.kernel.job.program.image.note_site(sys.exception(), frame.site)
                frame.site = frame.depth = 0
            if frame.held_count:
                end_event(frame)
        return 0

    @cython.boundscheck(False)
    @cython.wraparound(False)
    def call_method(self, event: Event, again: bool) -> int:
        """Call an uncompiled handler, by vectorcall unless it has many arguments."""
        name = self.kernel.handler_table.names[event.handler]
        # Both are held here, since a rollback may free them while the handler is parked.
        state = cython.cast(object, self.state)
        args: Any = cython.cast(object, event.args) if event.args else ()
        if again and event.mutable_args:
            args = self.kernel.copier.copy(args)
        stack = cython.declare(Ref[10])
        count: cython.Py_ssize_t = len(cython.cast(tuple, args))
        try:
            if count > 8:
                returned = getattr(state, name)(self, *args)
            else:
                stack[0], stack[1] = cython.cast(Ref, state), cython.cast(Ref, self)
                for index in range(count):
                    stack[2 + index] = items_of(args)[index]
                returned = PyObject_VectorcallMethod(name, stack, 2 + count, cython.NULL)
        except TypeError as error:
            check_not_hidden(state, name, error)
            raise
        if returned is not None:
            check_returned(returned)
        return 0

    def new_event(
        self, receiver: int32_t, time: float, handler: cython.int, priority: int32_t
    ) -> Event:
        """Take a record and give it its key. Raise if a zero-delay chain has run away."""
        depth = 0 if time > self.frame.now else self.depth + 1
        if depth > self.kernel.max_depth:
            raise depth_error(self.frame.id, time, self.kernel.max_depth)
        if depth > SHALLOW_DEPTH and self.kernel.is_flooded(time):
            raise flood_error(self.frame.id, time, self.kernel.max_depth)
        event = self.kernel.pool.take()
        event.key = Key(time, self.streams.sends, depth, priority, self.frame.id)
        event.receiver, event.handler = receiver, handler
        self.streams.sends += 1
        return event

    def reach(self, lp: int32_t) -> Any:
        """Return `ctx.states[lp]`: the running LP itself, or one proxy for each other LP."""
        if lp == self.frame.id:
            return cython.cast(object, self.state)
        proxy: Proxy
        for index in range(min(len(self.proxies), FEW_PROXIES)):
            proxy = self.proxies[index]
            if proxy.lp == lp:
                return proxy
        if self.proxy_index and lp in self.proxy_index:
            return self.proxy_index[lp]
        proxy = make_proxy(lp, self.touch(lp))
        if len(self.proxies) >= FEW_PROXIES:
            self.proxy_index[lp] = proxy
        self.proxies.append(proxy)
        return proxy

    def expire_proxies(self) -> int:
        """Invalidate the proxies that the event was given."""
        while self.proxies:
            cython.cast(Proxy, self.proxies.pop()).target = None
        if self.proxy_index:
            self.proxy_index.clear()
        return 0

    def output(self, item: object) -> int:
        if self.outputs is None:
            self.outputs = []
        self.outputs.append(item)
        return 0

    def trace(self, event: Event) -> int:
        """Output a `TraceRecord` for the event that has just run."""
        states = [(event.receiver, self.kernel.readable_state(event.receiver))]
        proxy: Proxy
        for proxy in self.proxies:
            states.append((proxy.lp, self.kernel.store.readable(proxy.lp, proxy.target)))
        key, name = (
            as_tuple(cython.address(event.key)),
            self.kernel.handler_table.names[event.handler],
        )
        return self.output(trace_step(key, name, states, self.streams.sends, self.outputs or []))

    def post(self, event: Event) -> int:
        """Take over an event that the handler sent."""
        raise NotImplementedError

    def withdraw(self, ticket: int64_t) -> int:
        """Cancel the event with this ticket, if it is pending."""
        raise NotImplementedError

    def touch(self, lp: int32_t) -> Any:
        """Return another LP's state, as it stands at this event."""
        raise NotImplementedError


@cython.final
@cython.cclass
class StateProxies:
    """`ctx.states`."""

    context: KernelContext

    def __getitem__(self, lp: object) -> Any:
        return self.context.reach(lp_id(lp, self.context.kernel.count))

    def __len__(self) -> int:
        return self.context.kernel.count

    def __iter__(self) -> Any:
        return map(self.__getitem__, range(self.context.kernel.count))


Sequence.register(StateProxies)  # so that `choice` touches one LP, and not all before it
