"""Time Warp on one machine: forks the workers of each leg, and collects what they commit."""

import gc
import os
from collections import deque
from functools import partial
from mmap import mmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.job import Job, Outcome
from pdes.state.codec import Codec, inherited
from pdes.state.portable import portable
from pdes.timewarp.collector import Collector
from pdes.timewarp.legs import Legs
from pdes.timewarp.plan import Plan, make_plan
from pdes.timewarp.scaling import Scaler
from pdes.timewarp.service import serve
from pdes.transport.cores import HomeCore, usable_cores
from pdes.transport.launch import launch
from pdes.transport.rings import RingTransport, shared_memory

WAIT_SECONDS = 0.001


def run_timewarp(job: Job, workers: int, owners: NDArray[np.int32] | None) -> Outcome:
    scaler = None
    if job.adaptive and workers > 1:
        cores = len(usable_cores())
        first = workers if owners is not None else max(2, min(workers, cores))
        scaler, workers = Scaler(workers, cores, first), first
    return Legs(make_plan(job, workers, owners), fork_workers, scaler).run()


def fork_workers(collector: Collector) -> None:
    plan = collector.plan
    plan.codec, defers = Codec(inherited()), bool(plan.job.keeper)
    with (
        shared_memory(plan.workers) as memory,
        launch(plan.workers, partial(work, plan, memory), defers_to_parent=defers) as crew,
    ):
        collector.send = crew.send
        while collector.running:
            for rank, answer in crew.listen(collector.running):
                if isinstance(answer, Exception):
                    raise answer
                collector.take(rank, answer)


def work(plan: Plan, memory: mmap, rank: int, pipe: Any) -> None:
    orders: deque[bytes] = deque()
    core = HomeCore(os.getppid() + rank)  # so that runs side by side start on different cores
    try:
        # The states are here to stay, so collections need not walk them.
        for bulletin in serve(plan, RingTransport(memory, rank, plan.workers), orders, gc.freeze):
            if bulletin is not None:
                pipe.send_bytes(bulletin)
                core.move_if_starved()
            if pipe.poll(0 if bulletin else WAIT_SECONDS):
                orders.append(pipe.recv_bytes())
    except BaseException as error:
        pipe.send_bytes(plan.codec.dumps(("failure", portable(error, plan.codec))))
