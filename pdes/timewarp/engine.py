"""Time Warp on one machine: forks the workers, and collects what they commit."""

import gc
import time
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
from pdes.timewarp.plan import Plan, make_plan
from pdes.timewarp.service import serve
from pdes.transport.launch import launch
from pdes.transport.rings import RingTransport, shared_memory

WAIT_SECONDS = 0.001


def run_timewarp(job: Job, workers: int, owners: NDArray[np.int32] | None) -> Outcome:
    plan = make_plan(job, workers, owners)
    plan.codec = Codec(inherited())
    with (
        shared_memory(workers) as memory,
        launch(workers, partial(work, plan, memory), defers_to_parent=bool(job.keeper)) as crew,
    ):
        collector = Collector(plan, crew.send)
        while collector.running:
            for rank, answer in crew.listen(collector.running):
                if isinstance(answer, Exception):
                    raise answer
                collector.take(rank, answer)
    return collector.outcome()


def work(plan: Plan, memory: mmap, rank: int, pipe: Any) -> None:
    orders: deque[bytes] = deque()
    try:
        # The states are here to stay, so collections need not walk them.
        for bulletin in serve(plan, RingTransport(memory, rank, plan.workers), orders, gc.freeze):
            if bulletin is None:
                time.sleep(WAIT_SECONDS)
            else:
                pipe.send_bytes(bulletin)
            if pipe.poll():
                orders.append(pipe.recv_bytes())
    except BaseException as error:
        pipe.send_bytes(plan.codec.dumps(("failure", portable(error, plan.codec))))
