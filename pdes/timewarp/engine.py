"""The Time Warp engine: forks the workers, and collects what they commit."""

import gc
from dataclasses import dataclass
from functools import partial
from mmap import mmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.job import Job, Outcome
from pdes.kernel.core import Kernel
from pdes.kernel.directory import Directory, Kind, take_census
from pdes.model import build_lps, is_lazy
from pdes.state.codec import Codec
from pdes.state.ownership import check_ownership
from pdes.timewarp import bulletins
from pdes.timewarp.capture import Capture
from pdes.timewarp.placement import blocks
from pdes.timewarp.site import Site
from pdes.timewarp.worker import Worker
from pdes.transport.launch import Crew, launch
from pdes.transport.rings import RingTransport, shared_memory

NEWS_SECONDS = 0.05


@dataclass
class Plan:
    """What the workers inherit. A lazy model has no `originals` or `directory` before the fork."""

    job: Job
    workers: int
    owners: NDArray[np.int32]
    codec: Codec
    originals: Any = None
    directory: Any = None

    def own(self, rank: int) -> list[int]:
        return np.flatnonzero(self.owners == rank).tolist()

    def make_worker(self, transport: Any, capture: Capture, tick: float = 0.0) -> Worker:
        kernel = Kernel(self.job, self.directory)
        site = Site(kernel, self.codec, capture, self.owners, transport.rank, self.workers)
        worker = Worker(site, transport, self.job.until, tick)
        worker.install((lp, self.originals[lp]) for lp in self.own(transport.rank))
        return worker


def make_plan(job: Job, workers: int, owners: NDArray[np.int32] | None) -> Plan:
    if is_lazy(job.model) and not job.program:
        if owners is None:
            owners = blocks(np.zeros(len(job.model)), workers)
        return Plan(job, workers, owners, Codec())
    originals, directory = job.prepare()
    if owners is None:
        owners = blocks(directory.kind_array, workers)
    return Plan(job, workers, owners, Codec(), originals, directory)


def run_timewarp(job: Job, workers: int, owners: NDArray[np.int32] | None) -> Outcome:
    plan = make_plan(job, workers, owners)
    collector = bulletins.Collector(job, plan.codec, workers)
    with shared_memory(workers) as memory, launch(workers, partial(work, plan, memory)) as crew:
        if plan.directory is None:
            merge_censuses(plan, crew)
        for rank, data in receive(crew, collector.running):
            collector.take(rank, data)
    return collector.outcome()


def merge_censuses(plan: Plan, crew: Crew) -> None:
    kinds: dict[Kind, int] = {}
    kind_of = np.zeros(len(plan.owners), np.int32)
    building = set(range(plan.workers))
    for rank, data in receive(crew, building):
        topic, census = plan.codec.loads(data)
        if topic == "failure":
            raise census
        numbers = np.array([kinds.setdefault(kind, len(kinds)) for kind in census[0]], np.int32)
        kind_of[plan.owners == rank] = numbers[census[1]]
        building.remove(rank)
    plan.job.sink.directory = Directory(list(kinds), kind_of)
    for rank in range(plan.workers):
        crew.send(rank, plan.codec.dumps((list(kinds), kind_of)))


def receive(crew: Crew, ranks: set[int]) -> Any:
    while ranks:
        for rank, answer in crew.listen(ranks):
            if isinstance(answer, Exception):
                raise answer
            yield rank, answer


def work(plan: Plan, memory: mmap, rank: int, pipe: Any) -> None:
    """A worker process's whole life."""
    codec, capture = plan.codec, Capture()
    try:
        with capture.installed():
            if plan.directory is None:
                build_own_lps(plan, rank, pipe)
            transport = RingTransport(memory, rank, plan.workers)
            worker = plan.make_worker(transport, capture)
            plan.originals = None
            gc.freeze()  # the states are here to stay, so collections need not walk them
            while worker.reason is None:
                worker.run(NEWS_SECONDS)
                transport.exchange()
                pipe.send_bytes(bulletins.news(worker, codec))
            transport.close()
            for data in bulletins.last_bulletins(worker, codec, rank):
                pipe.send_bytes(data)
    except BaseException as error:
        pipe.send_bytes(codec.dumps(("failure", bulletins.portable(error, codec))))


def build_own_lps(plan: Plan, rank: int, pipe: Any) -> None:
    own = plan.own(rank)
    plan.originals = dict(zip(own, build_lps(plan.job.model, own), strict=True))
    check_ownership(plan.originals.items())
    pipe.send_bytes(plan.codec.dumps(("census", take_census(plan.originals.values()))))
    plan.directory = Directory(*plan.codec.loads(pipe.recv_bytes()))
