"""Byte streams over MPI: whatever waits for a peer goes as one non-blocking message.

A second stream, for control, takes the workers' reports to rank 0 and its commands to them.
"""

from collections import deque
from typing import Any

import cython
from cython.cimports.cpython.bytes import PyBytes_FromStringAndSize
from cython.cimports.libc.stdint import int64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.transport.channels import Buffer, Transport, wall_time
from cython.cimports.pdes.transport.mpi import Content, Packet

from pdes.transport.collectives import STREAM

PACKET_BYTES = cython.declare(cython.size_t, 1 << 18)
MAX_IN_FLIGHT = cython.declare(cython.Py_ssize_t, 8)  # beyond it, bytes wait and batch up
NOTHING = cython.declare(Buffer, Buffer())
BATCH_SECONDS = 100e-6  # a message costs some microseconds, at each end


class Aborted(Exception):
    """Another rank has failed."""


class Link:
    """The buffers and requests for one peer.

    Each has a receive of its own: with MPICH over UCX and TCP, one from any source stalls.
    """

    def __init__(self, comm: Any, peer: int, outbox: Buffer, inbox: Buffer) -> None:
        self.peer, self.outbox, self.inbox = peer, outbox, inbox
        self.room = bytearray(cython.sizeof(Packet) + PACKET_BYTES)
        self.receiving = comm.Recv_init(self.room, peer, STREAM)
        self.receiving.Start()
        self.control_out, self.control_in = Buffer(), Buffer()
        self.requests: Any = deque()
        self.has_left = False

    def has_room(self) -> bool:
        """Return whether another send may start, after retiring the oldest if it is done."""
        if len(self.requests) >= MAX_IN_FLIGHT and self.requests[0].Test():
            self.requests.popleft()
        return len(self.requests) < MAX_IN_FLIGHT


class MpiTransport(Transport):
    """The transport among the first `workers` ranks of a communicator."""

    def __init__(self, communicator: Any, workers: int, oversubscribed: bool) -> None:
        Transport.__init__(self, communicator.rank, workers)
        self.oversubscribed, self.batch_seconds = oversubscribed, BATCH_SECONDS
        peers = [peer for peer in communicator.peers if peer < workers]
        self.links = [Link(communicator.comm, x, self.outboxes[x], self.inboxes[x]) for x in peers]
        self.by_peer = dict(zip(peers, self.links, strict=True))
        self.receives = [cython.cast(Link, link).receiving for link in self.links]
        self.isend, self.testsome = communicator.comm.Isend, communicator.mpi.Request.Testsome
        self.bytes_sent = 0
        self.is_closing = self.is_aborted = False

    def exchange(self) -> None:
        while self.receive_all():
            pass
        link: Link
        for link in self.links:
            while link.outbox.start != link.outbox.end and link.has_room():
                self.send(link, Content.EVENTS, link.outbox)
            while link.control_out.start != link.control_out.end and link.has_room():
                self.send(link, Content.CONTROL, link.control_out)

    def send(self, link: Link, content: cython.int, source: Buffer) -> int:
        size: int64_t = min(source.end - source.start, PACKET_BYTES)
        data: bytes = PyBytes_FromStringAndSize(cython.NULL, cython.sizeof(Packet) + size)
        packet = cython.cast(cython.pointer[Packet], cython.cast(cython.p_char, data))
        packet[0] = Packet(content, size)
        if size:
            memcpy(packet + 1, source.data + source.start, size)
        source.start += size
        self.bytes_sent += len(data)
        link.requests.append(self.isend(data, link.peer, STREAM))
        return 0

    def receive_all(self) -> bool:
        """Take a packet from each peer that has one. Returns whether any had."""
        ready = self.testsome(self.receives) or ()
        for index in ready:
            self.receive(self.links[index])
        if self.is_aborted and not self.is_closing:
            raise Aborted
        return bool(ready)

    def receive(self, link: Link) -> int:
        packet = cython.cast(cython.pointer[Packet], cython.cast(cython.p_char, link.room))
        content = packet.content
        link.has_left |= content in (Content.GOODBYE, Content.ABORT)
        if packet.size and not self.is_closing:
            target = link.inbox if content == Content.EVENTS else link.control_in
            memcpy(target.extend(packet.size), packet + 1, packet.size)
        self.is_aborted |= content == Content.ABORT
        link.receiving.Start()
        return 0

    def flush(self) -> None:
        """Exchange until MPI has been handed every byte."""
        began = wall_time()
        link: Link
        self.exchange()
        for link in self.links:
            while (
                link.outbox.start != link.outbox.end
                or link.control_out.start != link.control_out.end
            ):
                self.rest(wall_time() - began)
                self.exchange()

    def send_control(self, peer: int, data: bytes) -> None:
        """Queue one message on the control stream to a peer."""
        link: Link = self.by_peer[peer]
        link.control_out.put(len(data).to_bytes(8, "little"))
        link.control_out.put(data)

    def take_control(self) -> list[tuple[int, bytes]]:
        """Return the whole control messages that have arrived, each with its sender."""
        found = []
        size: cython.size_t = 0
        link: Link
        for link in self.links:
            box = link.control_in
            while box.end - box.start >= 8:
                memcpy(cython.address(size), box.data + box.start, 8)
                if box.end - box.start < 8 + size:
                    break
                box.start += 8 + size
                found.append((link.peer, box.data[box.start - size : box.start]))
        return found

    def close(self, has_failed: bool) -> None:
        """Say goodbye, and take all that the peers sent before theirs, so that no send is left."""
        self.is_closing, began = True, wall_time()
        link: Link
        for link in self.links:
            self.send(link, Content.ABORT if has_failed else Content.GOODBYE, NOTHING)
        for link in self.links:
            while link.requests or not link.has_left:
                if link.requests and link.requests[0].Test():
                    link.requests.popleft()
                elif not self.receive_all():
                    self.rest(wall_time() - began)
        for receiving in self.receives:
            receiving.Cancel()
            receiving.Wait()
            receiving.Free()
