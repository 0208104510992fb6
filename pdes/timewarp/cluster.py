"""Time Warp on MPI. Each rank is a worker, and rank 0 is also the collector, between its turns."""

import time
from collections import deque
from contextlib import closing, nullcontext
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pdes.job import Job, Outcome
from pdes.signals import Signals
from pdes.timewarp.collector import Collector
from pdes.timewarp.plan import Plan, make_plan
from pdes.timewarp.service import serve
from pdes.transport.mpi import Aborted, MpiTransport
from pdes.transport.team import Team

WAIT_SECONDS = 2e-4


class Rank:
    def __init__(self, plan: Plan, team: Team) -> None:
        self.plan, self.transport = plan, MpiTransport(team)
        self.orders: deque[bytes] = deque()
        self.collector = Collector(plan, self.order) if team.is_root else None
        self.signals = Signals()  # raised within a handler, one could be rolled back

    def order(self, rank: int, data: bytes) -> None:
        if rank:
            self.transport.post(rank, data)
        else:
            self.orders.append(data)

    def work(self) -> None:
        bulletins = serve(self.plan, self.transport, self.orders, lambda: None)
        with nullcontext() if self.plan.job.keeper else self.signals.held(), closing(bulletins):
            for bulletin in bulletins:
                if bulletin is None:
                    time.sleep(WAIT_SECONDS)
                elif self.collector:
                    self.collector.take(0, bulletin)
                else:
                    self.transport.post(0, bulletin)
                    self.transport.flush()
                self.read_post()
            while self.collector and self.collector.running:
                time.sleep(WAIT_SECONDS)
                self.read_post()

    def read_post(self) -> None:
        if self.signals.heard:
            raise self.signals.as_exception()
        self.transport.exchange()
        for peer, data in self.transport.take_post():
            if self.collector:
                self.collector.take(peer, data)
            else:
                self.orders.append(data)


def run_on_ranks(job: Job, team: Team, owners: NDArray[np.int32] | None) -> Outcome | None:
    """Rank 0 gets the outcome."""
    plan = make_plan(job, team.size, owners)
    plan.codec = team.agree_on_names()
    rank, has_failed = Rank(plan, team), True
    job.begin()
    try:
        rank.work()
        has_failed = False
    except Aborted:
        pass  # the next exchange brings the error
    finally:
        rank.transport.close(has_failed)
    sent = sum(team.share(rank.transport.bytes_sent))
    if rank.collector is None:
        return None
    outcome = rank.collector.outcome()
    return replace(outcome, stats=replace(outcome.stats, bytes_sent=sent))
