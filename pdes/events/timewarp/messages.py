"""Messages between workers: framing, and the record that GVT needs of what was sent."""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.stdint import int32_t, uint64_t
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.pdes.events.timewarp.messages import Encoding, Header, Message, MessageType
from cython.cimports.pdes.events.timewarp.worker_state import WorkerState
from cython.cimports.pdes.kernel.records import Event, KeyRef, lower, max_key, words_of
from cython.cimports.pdes.primitives.capi import Ref, marshal, retain, unmarshal
from cython.cimports.pdes.primitives.memory import Address
from cython.cimports.pdes.state.shapes import holds_only_scalars
from cython.cimports.pdes.transport.channels import Buffer, Transport

from pdes.state.paths import unsavable_error
from pdes.state.shapes import Unsavable


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def framed(length: uint64_t) -> uint64_t:
    """Return the bytes that a message takes, with a payload of `length`."""
    return cython.sizeof(Header) + (length + 7) // 8 * 8


@cython.cfunc
@cython.inline
def is_marshalled(args: object) -> bool:
    return type(args) is tuple and holds_only_scalars(args)


def payload_of(message: Message) -> bytes:
    """Return a copy of a message's payload."""
    return cython.cast(cython.p_char, message + 1)[: message.length]


class Messenger:
    """Writes messages into the transport's outboxes, and reads them from its inboxes."""

    def __init__(self, shared: WorkerState, transport: Transport) -> None:
        self.shared = shared
        self.transport = transport
        self.serial = 0
        self.first_sent = max_key()  # since this worker's last GVT marker
        # Since its last announcement: the earliest time sent, and the only receiver, or -1.
        self.unannounced, self.unannounced_to = INFINITY, -1

    def new_id(self) -> uint64_t:
        """Return an id that no message of this leg has had. A key may recur after a rollback."""
        self.serial += 1
        return self.serial * self.shared.workers + self.shared.rank

    def new_message(
        self, peer: cython.int, kind: cython.int, payload: Address, length: uint64_t
    ) -> Message:
        """Append a message to a peer's outbox, and return its header for the caller to fill."""
        outbox = cython.cast(Buffer, self.transport.outboxes[peer])
        message = cython.cast(Message, outbox.extend(framed(length)))
        memset(message, 0, cython.sizeof(Header))
        message.kind, message.length = kind, length
        if length:
            memcpy(message + 1, payload, length)
        return message

    def broadcast(self, kind: cython.int, payload: Address, length: uint64_t) -> int:
        """Send every peer a message that concerns no event."""
        for peer in range(self.shared.workers):
            if peer != self.shared.rank:
                self.new_message(peer, kind, payload, length)
        return 0

    def note(self, peer: cython.int, key: KeyRef) -> None:
        """Count a message as in flight, for GVT and for the announced clock.

        An answer may come one lookahead after it, so no later event may run without history.
        """
        shared, is_first = self.shared, self.unannounced == INFINITY
        self.unannounced_to = peer if is_first or peer == self.unannounced_to else -1
        self.unannounced = min(self.unannounced, key.time)
        shared.direct_before = min(shared.direct_before, key.time + shared.lookahead)
        if key.time <= self.first_sent.time:
            lower(cython.address(self.first_sent), key)

    def send(
        self, peer: cython.int, kind: cython.int, about: Event, payload: Address, length: uint64_t
    ) -> Message:
        """Send a message about an event, and count it as in flight."""
        message = self.new_message(peer, kind, payload, length)
        message.id, message.key = about.id, about.key
        message.receiver, message.handler = about.receiver, about.handler
        self.note(peer, cython.address(about.key))
        return message

    def forward(self, message: Message) -> int:
        """Pass on a message for an LP that has migrated."""
        owner = self.shared.owners[message.receiver]
        self.new_message(owner, message.kind, message + 1, message.length)[0] = message[0]
        self.note(owner, cython.address(message.key))
        return 0

    def pack_args(self, event: Event) -> Any:
        """Return an event's arguments as bytes, or None if it has none as objects."""
        if not event.args:
            return None
        args = cython.cast(object, event.args)
        if is_marshalled(args):
            return marshal(args, 2)
        return self.pickle(args, "This call", "args")

    def send_event(self, peer: cython.int, event: Event, args: bytes | None) -> int:
        """Send an event to a peer, with `args` from `pack_args`."""
        if args is None:
            self.send(
                peer, MessageType.DELIVER, event, words_of(event), 8 * self.shared.kernel.pool.words
            )
            return 0
        message = self.send(
            peer, MessageType.DELIVER, event, cython.cast(cython.p_char, args), len(args)
        )
        simple = is_marshalled(cython.cast(object, event.args))
        message.encoding = Encoding.MARSHALLED if simple else Encoding.PICKLED
        return 0

    def unpack(self, message: Message) -> Event:
        """Make a pending record from the message of an event or a request."""
        event = self.shared.kernel.pool.take()
        event.id, event.key = message.id, message.key
        event.receiver, event.handler = message.receiver, message.handler
        if message.encoding == Encoding.WORDS:
            if message.length:
                memcpy(words_of(event), message + 1, message.length)
            return event
        if message.encoding == Encoding.MARSHALLED:
            data = cython.cast(cython.p_char, message + 1)
            args = unmarshal(data, message.length)
        else:
            args = self.shared.kernel.store.loads(payload_of(message))
            event.mutable_args = True
        event.args = cython.cast(Ref, args)
        retain(event.args)
        return event

    def pack_state(self, lp: int32_t, state: Any) -> bytes:
        """Return an LP's state as bytes."""
        return self.pickle(state, lp, "")

    def pickle(self, value: object, owner: object, name: str) -> bytes:
        """Encode a value, or raise an error that names the part that cannot be saved."""
        try:
            data = self.shared.kernel.store.dumps(value)
        except Unsavable as error:
            raise unsavable_error(
                error, value, str(owner) if name else f"LP {owner}", name
            ) from None
        if self.shared.kernel.store.met_set:
            self.shared.look_for_set(value, name, frozenset)
        return data

    def unsent(self, peer: cython.int) -> uint64_t:
        """Return the bytes that wait in a peer's outbox."""
        outbox = cython.cast(Buffer, self.transport.outboxes[peer])
        return outbox.end - outbox.start

    def set_migrant_length(self, peer: cython.int, offset: uint64_t) -> None:
        """Make a migrant arrive together with all that was written since `offset`."""
        outbox = cython.cast(Buffer, self.transport.outboxes[peer])
        cython.cast(Message, outbox.data + outbox.start + offset).id = self.unsent(peer) - offset

    def next_from(self, peer: cython.int) -> Message:
        """Return a peer's next whole message, or NULL. It is valid until the next exchange."""
        inbox = cython.cast(Buffer, self.transport.inboxes[peer])
        held = inbox.end - inbox.start
        message = cython.cast(Message, inbox.data + inbox.start)
        if held < cython.sizeof(Header) or held < framed(message.length):
            return cython.NULL
        if message.kind == MessageType.MIGRANT and held < message.id:
            return cython.NULL
        inbox.start += framed(message.length)
        return message
