"""Shared-memory rings: one for each ordered pair of workers, with one writer and one reader.

The memory is an anonymous mapping made before the fork. It has no name, so nobody else can open it,
and it goes away with the last process that holds it.
"""

import mmap

import cython
from cython.cimports.libc.stdint import uint64_t
from cython.cimports.libc.string import memcpy
from cython.cimports.pdes.primitives.capi import ACQUIRE, RELEASE, load_atomic, store_atomic
from cython.cimports.pdes.transport.channels import Buffer, Transport, sched_yield
from cython.cimports.pdes.transport.rings import Ring, RingHeader

from pdes.transport.cores import core_count


def ring_capacity(workers: int) -> int:
    """A power of two: 256 KiB, or less where all rings together would pass 32 MiB."""
    return 1 << min(18, max(10, (2**25 // workers**2).bit_length() - 1))


def shared_memory(workers: int) -> mmap.mmap:
    ring_bytes = cython.sizeof(RingHeader) + ring_capacity(workers)
    return mmap.mmap(-1, workers**2 * ring_bytes)


class RingTransport(Transport):
    def __init__(self, memory: mmap.mmap, rank: int, workers: int) -> None:
        Transport.__init__(self, rank, workers)
        self.memory = memory
        self.workers = workers
        self.oversubscribed = workers > core_count()
        self.capacity = ring_capacity(workers)

    def ring(self, source: cython.int, target: cython.int) -> Ring:
        offset = (source * self.workers + target) * (cython.sizeof(RingHeader) + self.capacity)
        return cython.cast(Ring, cython.address(self.memory[offset]))

    def exchange(self) -> None:
        for peer in range(self.workers):
            if peer != self.rank:
                self.write(self.ring(self.rank, peer), self.outboxes[peer])
                self.read(self.ring(peer, self.rank), self.inboxes[peer])

    def write(self, ring: Ring, outbox: Buffer) -> None:
        if outbox.start == outbox.end:
            return
        room = self.capacity - (ring.written - load_atomic(cython.address(ring.read), ACQUIRE))
        size: uint64_t = min(room, outbox.end - outbox.start)
        offset = ring.written & (self.capacity - 1)
        head: uint64_t = min(size, self.capacity - offset)
        data = cython.cast(cython.p_char, ring + 1)
        memcpy(data + offset, outbox.data + outbox.start, head)
        memcpy(data, outbox.data + outbox.start + head, size - head)
        outbox.start += size
        store_atomic(cython.address(ring.written), ring.written + size, RELEASE)

    def read(self, ring: Ring, inbox: Buffer) -> int:
        size = load_atomic(cython.address(ring.written), ACQUIRE) - ring.read
        if size:
            offset = ring.read & (self.capacity - 1)
            head: uint64_t = min(size, self.capacity - offset)
            data, room = cython.cast(cython.p_char, ring + 1), inbox.extend(size)
            memcpy(room, data + offset, head)
            memcpy(room + head, data, size - head)
            store_atomic(cython.address(ring.read), ring.read + size, RELEASE)
        return 0

    def flush(self) -> None:
        """Stop reading, and write out all that a peer still wants."""
        for peer in range(self.workers):
            store_atomic(cython.address(self.ring(peer, self.rank).closed), 1, RELEASE)
        unsent = True
        while unsent:
            unsent = False
            for peer in range(self.workers):
                ring = self.ring(self.rank, peer)
                outbox: Buffer = self.outboxes[peer]
                self.write(ring, outbox)
                closed = load_atomic(cython.address(ring.closed), ACQUIRE)
                unsent |= outbox.start != outbox.end and not closed
            sched_yield()
