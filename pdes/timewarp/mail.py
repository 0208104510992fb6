"""Messages between workers: framing, and the record that GVT needs of what was sent."""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.stdint import int32_t, uint64_t
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.pdes.kernel.records import Event, KeyRef, lower, never, words_of
from cython.cimports.pdes.primitives.capi import Ref, marshal, retain, unmarshal
from cython.cimports.pdes.primitives.memory import Address
from cython.cimports.pdes.state.shapes import holds_only_scalars
from cython.cimports.pdes.timewarp.mail import Encoding, Header, Message, Topic
from cython.cimports.pdes.timewarp.site import Site
from cython.cimports.pdes.transport.channels import Buffer, Transport

from pdes.state.paths import unsavable_error
from pdes.state.shapes import Unsavable


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def framed(length: uint64_t) -> uint64_t:
    return cython.sizeof(Header) + (length + 7) // 8 * 8


def payload_of(message: Message) -> bytes:
    return cython.cast(cython.p_char, message + 1)[: message.length]


class Mail:
    def __init__(self, site: Site, transport: Transport) -> None:
        self.site = site
        self.transport = transport
        self.serial = 0
        self.first_sent = never()  # since this worker's last GVT marker
        # Since its last announcement: the earliest time sent, and the only receiver, or -1.
        self.unannounced, self.unannounced_to = INFINITY, -1

    def new_id(self) -> uint64_t:
        """A key comes again after a rollback, but an id never does."""
        self.serial += 1
        return self.serial * self.site.workers + self.site.rank

    def draft(
        self, peer: cython.int, topic: cython.int, payload: Address, length: uint64_t
    ) -> Message:
        outbox = cython.cast(Buffer, self.transport.outboxes[peer])
        message = cython.cast(Message, outbox.extend(framed(length)))
        memset(message, 0, cython.sizeof(Header))
        message.topic, message.length = topic, length
        if length:
            memcpy(message + 1, payload, length)
        return message

    def broadcast(self, topic: cython.int, payload: Address, length: uint64_t) -> int:
        for peer in range(self.site.workers):
            if peer != self.site.rank:
                self.draft(peer, topic, payload, length)
        return 0

    def note(self, peer: cython.int, key: KeyRef) -> None:
        """Count a message as in flight. An answer may come as soon after as the lookahead."""
        site, is_first = self.site, self.unannounced == INFINITY
        self.unannounced_to = peer if is_first or peer == self.unannounced_to else -1
        self.unannounced = min(self.unannounced, key.time)
        site.direct_before = min(site.direct_before, key.time + site.lookahead)
        if key.time <= self.first_sent.time:
            lower(cython.address(self.first_sent), key)

    def send(
        self, peer: cython.int, topic: cython.int, about: Event, payload: Address, length: uint64_t
    ) -> Message:
        message = self.draft(peer, topic, payload, length)
        message.id, message.key = about.id, about.key
        message.receiver, message.handler = about.receiver, about.handler
        self.note(peer, cython.address(about.key))
        return message

    def forward(self, message: Message) -> int:
        """Pass on a message for an LP that has migrated."""
        owner = self.site.owners[message.receiver]
        self.draft(owner, message.topic, message + 1, message.length)[0] = message[0]
        self.note(owner, cython.address(message.key))
        return 0

    def pack_args(self, event: Event) -> Any:
        if not event.args:
            return None
        args = cython.cast(object, event.args)
        if holds_only_scalars(args):
            return marshal(args, 2)
        return self.pickle(args, "This call", "args")

    def send_event(self, peer: cython.int, event: Event, args: bytes | None) -> int:
        if args is None:
            self.send(peer, Topic.DELIVER, event, words_of(event), 8 * self.site.kernel.pool.words)
            return 0
        message = self.send(peer, Topic.DELIVER, event, cython.cast(cython.p_char, args), len(args))
        simple = holds_only_scalars(cython.cast(object, event.args))
        message.encoding = Encoding.MARSHALLED if simple else Encoding.PICKLED
        return 0

    def unpack(self, message: Message) -> Event:
        """A pending record for an event or a request."""
        event = self.site.kernel.pool.take()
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
            args = self.site.codec.loads(payload_of(message))
            event.mutable_args = True
        event.args = cython.cast(Ref, args)
        retain(event.args)
        return event

    def pack_state(self, lp: int32_t, state: Any) -> bytes:
        if self.site.kernel.compiled:
            return state
        return self.pickle(state, lp, "")

    def pickle(self, value: object, owner: object, name: str) -> bytes:
        try:
            data = self.site.codec.dumps(value)
        except Unsavable as error:
            raise unsavable_error(
                error, value, str(owner) if name else f"LP {owner}", name
            ) from None
        if self.site.codec.met_set:
            self.site.look_for_set(value, name, frozenset)
        return data

    def unsent(self, peer: cython.int) -> uint64_t:
        outbox = cython.cast(Buffer, self.transport.outboxes[peer])
        return outbox.end - outbox.start

    def tie(self, peer: cython.int, offset: uint64_t) -> None:
        """Make a migrant arrive together with the messages drafted since `unsent` gave `offset`."""
        outbox = cython.cast(Buffer, self.transport.outboxes[peer])
        cython.cast(Message, outbox.data + outbox.start + offset).id = self.unsent(peer) - offset

    def next_from(self, peer: cython.int) -> Message:
        """The next whole message, or NULL. It is valid until the next exchange."""
        inbox = cython.cast(Buffer, self.transport.inboxes[peer])
        held = inbox.end - inbox.start
        message = cython.cast(Message, inbox.data + inbox.start)
        if held < cython.sizeof(Header) or held < framed(message.length):
            return cython.NULL
        if message.topic == Topic.MIGRANT and held < message.id:
            return cython.NULL
        inbox.start += framed(message.length)
        return message
