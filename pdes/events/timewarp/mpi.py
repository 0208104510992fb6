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
from pdes.events.timewarp.lifecycle import encode_update, serve
from pdes.job import Job, Outcome
from pdes.kernel.cut import CALL_RECEIVER
from pdes.kernel.handlers import HandlerTable
from pdes.support.signals import Signals
from pdes.transport.collectives import Communicator
from pdes.transport.mpi import Aborted, MpiTransport

WAIT_SECONDS = 2e-4


class Rank:
    """One rank's part in one leg."""

    def __init__(self, config: WorkerConfig, transport: Any, collector: Collector | None) -> None:
        self.config, self.transport, self.collector = config, transport, collector
        self.commands: deque[bytes] = deque()
        self.signals = Signals()  # raised within a handler, one could be rolled back
        if collector:
            collector.send = self.command

    def command(self, rank: int, data: bytes) -> None:
        """Send a worker a command, from rank 0."""
        if rank:
            self.transport.send_control(rank, data)
        else:
            self.commands.append(data)

    def work(self) -> None:
        """Run this rank's worker to its end, and pass its updates to the collector."""
        updates = serve(self.config, self.transport, self.commands, lambda: None)
        with (
            nullcontext() if self.config.job.checkpointer else self.signals.held(),
            closing(updates),
        ):
            for update in updates:
                if update is None:
                    time.sleep(WAIT_SECONDS)
                elif self.collector:
                    self.collector.take(0, update)
                else:
                    self.transport.send_control(0, update)
                    self.transport.flush()
                self.read_control()
            while self.collector and self.collector.running:
                time.sleep(WAIT_SECONDS)
                self.read_control()

    def read_control(self) -> None:
        """Take in the commands or, on rank 0, the updates that have arrived."""
        if self.signals.received:
            raise self.signals.as_exception()
        self.transport.exchange()
        for peer, data in self.transport.take_control():
            if self.collector:
                self.collector.take(peer, data)
            else:
                self.commands.append(data)


class Cluster:
    """Runs the legs of one run on the ranks of a communicator."""

    def __init__(self, communicator: Communicator) -> None:
        self.communicator, self.codec, self.is_crowded = (
            communicator,
            communicator.agree_on_names(),
            communicator.is_oversubscribed(),
        )
        self.bytes_sent = 0

    def run_leg(self, config: WorkerConfig, collector: Collector | None = None) -> None:
        """Take part in one leg, over a transport of its own."""
        config.codec = self.codec
        oversubscribed = self.is_crowded and config.workers == self.communicator.size
        transport, has_failed = (
            MpiTransport(self.communicator, config.workers, oversubscribed),
            True,
        )
        try:
            Rank(config, transport, collector).work()
            has_failed = False
        except Aborted:
            pass  # the next exchange brings the error, or the next leg
        finally:
            transport.close(has_failed)
            self.bytes_sent += transport.bytes_sent

    def lead(self, collector: Collector) -> None:
        """Run a leg as rank 0."""
        config = collector.config
        if config.is_later_leg:
            self.communicator.exchange(
                [self.share_of(config, rank) for rank in range(self.communicator.size)]
            )
        self.run_leg(config, collector)
        if collector.running:
            self.communicator.allgather(None)  # another rank has failed, and this raises its error

    def share_of(self, config: WorkerConfig, rank: int) -> bytes:
        """Encode what a rank needs for a later leg: nothing for rank 0, or for an unused rank."""
        if not 0 < rank < config.workers:
            return b""
        own, cut = config.own(rank), config.job.start
        calls = [call for call in cut.calls if config.owners[call[CALL_RECEIVER]] == rank]
        start = replace(cut, streams={lp: cut.streams[lp] for lp in own}, calls=calls)
        classes = config.handler_table.kinds, config.handler_table.kind_array
        states = {lp: config.originals[lp] for lp in own}
        share = config.workers, config.owners, classes, start, states
        return encode_update(self.codec, "leg", "The run", "states", *share)

    def follow(self, config: WorkerConfig) -> None:
        """Run the first leg, and each later one that has a part for this rank."""
        job = config.job
        self.run_leg(config)
        del config
        while (share := self.communicator.from_root(None)) is not None:
            if share:
                _, workers, owners, classes, job.start, states = self.codec.loads(share)
                handler_table = job.program.handler_table if job.program else HandlerTable(*classes)
                self.run_leg(
                    WorkerConfig(job, workers, owners, states, handler_table, is_later_leg=True)
                )


def run_on_ranks(
    job: Job, communicator: Communicator, owners: NDArray[np.int32] | None
) -> Outcome | None:
    """Run a job on all ranks. Return the outcome on rank 0, and None on the others."""
    config, cluster = make_config(job, communicator.size, owners), Cluster(communicator)
    job.begin()
    if not communicator.is_root:
        cluster.follow(config)
        communicator.allgather(cluster.bytes_sent)
        return None
    ranks = communicator.size
    scaler = Scaler(ranks, ranks, ranks, len(job.model)) if job.adaptive and ranks > 1 else None
    outcome = Legs(config, cluster.lead, scaler).run()
    communicator.allgather(None)
    sent = sum(communicator.allgather(cluster.bytes_sent))
    return replace(outcome, stats=replace(outcome.stats, bytes_sent=sent))
