"""Time Warp on MPI. Each rank is a worker, and rank 0 is also the collector, between its turns.

Before each later leg, rank 0 sends the first ranks their shares of the cut. The others sleep.
"""

import time
from collections import deque
from contextlib import closing, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.events.timewarp.adaptive.legs import Legs
from pdes.events.timewarp.adaptive.scaling import Scaler
from pdes.events.timewarp.collector import Collector
from pdes.events.timewarp.config import WorkerConfig, make_config
from pdes.events.timewarp.lifecycle import packed, serve
from pdes.job import Job, Outcome
from pdes.kernel.handlers import HandlerTable
from pdes.support.signals import Signals
from pdes.transport.collectives import Communicator
from pdes.transport.mpi import Aborted, MpiTransport

WAIT_SECONDS = 2e-4


class Rank:
    """One rank's part in one leg."""

    def __init__(self, plan: WorkerConfig, transport: Any, collector: Collector | None) -> None:
        self.plan, self.transport, self.collector = plan, transport, collector
        self.orders: deque[bytes] = deque()
        self.signals = Signals()  # raised within a handler, one could be rolled back
        if collector:
            collector.send = self.order

    def order(self, rank: int, data: bytes) -> None:
        if rank:
            self.transport.send_control(rank, data)
        else:
            self.orders.append(data)

    def work(self) -> None:
        bulletins = serve(self.plan, self.transport, self.orders, lambda: None)
        with (
            nullcontext() if self.plan.job.checkpointer else self.signals.held(),
            closing(bulletins),
        ):
            for bulletin in bulletins:
                if bulletin is None:
                    time.sleep(WAIT_SECONDS)
                elif self.collector:
                    self.collector.take(0, bulletin)
                else:
                    self.transport.send_control(0, bulletin)
                    self.transport.flush()
                self.read_control()
            while self.collector and self.collector.running:
                time.sleep(WAIT_SECONDS)
                self.read_control()

    def read_control(self) -> None:
        if self.signals.received:
            raise self.signals.as_exception()
        self.transport.exchange()
        for peer, data in self.transport.take_control():
            if self.collector:
                self.collector.take(peer, data)
            else:
                self.orders.append(data)


class Cluster:
    def __init__(self, communicator: Communicator) -> None:
        self.communicator, self.codec, self.is_crowded = (
            communicator,
            communicator.agree_on_names(),
            communicator.is_oversubscribed(),
        )
        self.bytes_sent = 0

    def run_leg(self, plan: WorkerConfig, collector: Collector | None = None) -> None:
        plan.codec = self.codec
        oversubscribed = self.is_crowded and plan.workers == self.communicator.size
        transport, has_failed = MpiTransport(self.communicator, plan.workers, oversubscribed), True
        try:
            Rank(plan, transport, collector).work()
            has_failed = False
        except Aborted:
            pass  # the next exchange brings the error, or the next leg
        finally:
            transport.close(has_failed)
            self.bytes_sent += transport.bytes_sent

    def lead(self, collector: Collector) -> None:
        """Run a leg as rank 0."""
        plan = collector.plan
        if plan.is_later:
            self.communicator.exchange(
                [self.share_of(plan, rank) for rank in range(self.communicator.size)]
            )
        self.run_leg(plan, collector)
        if collector.running:
            self.communicator.allgather(None)  # another rank has failed, and this raises its error

    def share_of(self, plan: WorkerConfig, rank: int) -> bytes:
        """What a rank needs for a later leg: nothing, if it takes no part or has the plan."""
        if not 0 < rank < plan.workers:
            return b""
        own, cut = plan.own(rank), plan.job.start
        calls = [call for call in cut.calls if plan.owners[call[5]] == rank]
        start = replace(cut, streams={lp: cut.streams[lp] for lp in own}, calls=calls)
        census = plan.handler_table.kinds, plan.handler_table.kind_array
        states = {lp: plan.originals[lp] for lp in own}
        share = plan.workers, plan.owners, census, start, states
        return packed(self.codec, "leg", "The run", "states", *share)

    def follow(self, plan: WorkerConfig) -> None:
        """Run the first leg, and each later one that has a part for this rank."""
        job = plan.job
        self.run_leg(plan)
        del plan
        while (share := self.communicator.from_root(None)) is not None:
            if share:
                _, workers, owners, census, job.start, states = self.codec.loads(share)
                handler_table = job.program.handler_table if job.program else HandlerTable(*census)
                self.run_leg(
                    WorkerConfig(job, workers, owners, states, handler_table, is_later=True)
                )


def run_on_ranks(
    job: Job, communicator: Communicator, owners: NDArray[np.int32] | None
) -> Outcome | None:
    """Rank 0 gets the outcome."""
    plan, cluster = make_config(job, communicator.size, owners), Cluster(communicator)
    job.begin()
    if not communicator.is_root:
        cluster.follow(plan)
        communicator.allgather(cluster.bytes_sent)
        return None
    is_scaled = job.adaptive and communicator.size > 1
    scaler = Scaler(communicator.size, communicator.size, communicator.size) if is_scaled else None
    outcome = Legs(plan, cluster.lead, scaler).run()
    communicator.allgather(None)
    sent = sum(communicator.allgather(cluster.bytes_sent))
    return replace(outcome, stats=replace(outcome.stats, bytes_sent=sent))
