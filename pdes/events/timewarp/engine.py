"""Time Warp on one machine: forks the workers of each leg, and collects what they commit."""

import gc
import os
from collections import deque
from functools import partial
from mmap import mmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.events.timewarp.adaptive.legs import Legs
from pdes.events.timewarp.adaptive.scaling import Scaler
from pdes.events.timewarp.collector import Collector
from pdes.events.timewarp.config import WorkerConfig, make_config
from pdes.events.timewarp.lifecycle import serve
from pdes.events.timewarp.watchdog import PATIENCE
from pdes.job import Job, Outcome
from pdes.state.codec import Codec, inherited
from pdes.state.exceptions import portable
from pdes.support.threads import Threads
from pdes.transport.cores import HomeCore, core_count
from pdes.transport.processes import launch
from pdes.transport.rings import RingTransport, shared_memory

WAIT_SECONDS = 0.001


def run_timewarp(job: Job, workers: int, owners: NDArray[np.int32] | None) -> Outcome:
    """Run a job on up to `workers` forked processes. `owners` is the user's placement, if any."""
    scaler, starts_alone = None, False
    if job.adaptive and workers > 1:
        cores = core_count()
        first = workers if owners is not None else max(2, min(workers, cores))
        scaler, workers = Scaler(workers, cores, first, len(job.model)), first
        starts_alone = owners is None and scaler.starts_alone()
    return Legs(make_config(job, workers, owners), fork_workers, scaler).run(starts_alone)


def fork_workers(collector: Collector) -> None:
    """Run one leg: fork its workers, and pass their updates to the collector until all end."""
    config = collector.config
    config.codec, defers = Codec(inherited()), bool(config.job.checkpointer)
    patience = max(PATIENCE.values())  # after which a handler that waits in vain may be unwound
    with (
        # A long command waits until its worker reads it, which may wait to send a long update.
        Threads(1) as sender,
        shared_memory(config.workers) as memory,
        launch(config.workers, partial(work, config, memory), defers, patience) as processes,
    ):
        collector.send = lambda rank, command: sender.submit(processes.send, rank, command)
        while collector.running:
            for rank, answer in processes.listen(collector.running):
                if isinstance(answer, Exception):
                    raise answer
                collector.take(rank, answer)


def work(config: WorkerConfig, memory: mmap, rank: int, pipe: Any) -> None:
    """Run one worker in a forked process, with `pipe` as its link to the collector."""
    commands: deque[bytes] = deque()
    core = HomeCore(os.getppid() + rank)  # so that runs side by side start on different cores
    try:
        # The states are here to stay, so collections need not walk them.
        for update in serve(
            config, RingTransport(memory, rank, config.workers), commands, gc.freeze
        ):
            if update is not None:
                pipe.send_bytes(update)
                core.move_if_starved()
            if pipe.poll(0 if update else WAIT_SECONDS):
                commands.append(pipe.recv_bytes())
    except BaseException as error:
        pipe.send_bytes(config.codec.dumps(("failure", portable(error, config.codec))))
