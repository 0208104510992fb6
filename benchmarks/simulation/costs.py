"""What the simulation charges for the things that one process cannot time: packets and forks."""

import multiprocessing
import os
import timeit
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from mmap import mmap
from statistics import median
from time import perf_counter, thread_time
from typing import Any

from pdes.transport.cores import usable_cores
from pdes.transport.processes import launch
from pdes.transport.rings import RingTransport, shared_memory

SMALL_PACKET, LARGE_PACKET = 96, 16_384  # bytes
ROUND_TRIPS, MOST_SECONDS = 3000, 2.0
POLLED_WORKERS = 32
FORKS = 8


@dataclass(frozen=True, kw_only=True)
class Costs:
    """Costs in seconds. A packet is what one exchange moves from one worker to another.

    Its whole journey is charged to its two ends, so it has no latency besides.
    """

    packet: float  # at each end
    byte: float  # at each end
    poll: float  # of one peer that has sent nothing
    fork: float  # to start one worker
    dismissal: float  # to end one

    def __str__(self) -> str:
        return (
            f"{1e9 * self.packet:,.0f} ns a packet and {1e9 * self.byte:.2f} ns a byte at each end,"
            f" {1e9 * self.poll:.1f} ns to poll a peer, {1e3 * self.fork:.1f} ms to fork a worker"
            f" and {1e3 * self.dismissal:.1f} ms to end it"
        )


def measure_costs() -> Costs:
    """Time the real rings between two cores, and real forks of this process."""
    small, large = (round_trip_seconds(size) / 4 for size in (SMALL_PACKET, LARGE_PACKET))
    fork, dismissal = sorted(fork_seconds() for _ in range(5))[2]
    return Costs(
        packet=small,
        byte=max(0.0, large - small) / (LARGE_PACKET - SMALL_PACKET),
        poll=poll_seconds(),
        fork=fork,
        dismissal=dismissal,
    )


def round_trip_seconds(size: int) -> float:
    """Time `size` bytes to another process and back, which is four ends of a packet."""
    context = multiprocessing.get_context("fork")
    near, far = context.Pipe()
    with shared_memory(2) as memory:
        ends = [
            context.Process(target=bounce, args=(memory, rank, size, far), daemon=True)
            for rank in (0, 1)
        ]
        for end in ends:
            end.start()
        far.close()
        try:
            return near.recv()
        finally:
            for end in ends:
                end.kill()
                end.join()


def bounce(memory: mmap, rank: int, size: int, pipe: Any) -> None:
    """Answer each packet with another. Rank 0 sends the first, and reports the median time."""
    cores = sorted(usable_cores())
    with suppress(AttributeError, OSError):
        os.sched_setaffinity(0, {cores[rank % len(cores)]})
    transport = RingTransport(memory, rank, 2)
    put, take = transport.outboxes[1 - rank].put, transport.inboxes[1 - rank].take
    exchange, packet, deadline = transport.exchange, bytes(size), perf_counter() + MOST_SECONDS
    times: list[float] = []
    if rank == 0:
        put(packet)
    while len(times) < ROUND_TRIPS and (len(times) < 2 or times[-1] < deadline):
        exchange()
        if take():
            put(packet)
            if rank == 0:
                times.append(perf_counter())
    pipe.send(median(later - earlier for earlier, later in pairwise(times)))


def poll_seconds() -> float:
    with shared_memory(POLLED_WORKERS) as memory:
        transport = RingTransport(memory, 0, POLLED_WORKERS)
        seconds = median(timeit.repeat(transport.exchange, number=100, repeat=21)) / 100
        del transport  # which holds the memory open
    return seconds / (POLLED_WORKERS - 1)


def fork_seconds() -> tuple[float, float]:
    """Measure the processor time that it takes to start a worker, and to end one."""
    began = thread_time()
    with launch(FORKS, lambda rank, pipe: pipe.recv_bytes()):
        started = thread_time()
    return (started - began) / FORKS, (thread_time() - started) / FORKS
