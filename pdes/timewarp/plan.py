"""What every worker of a run starts from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.job import Job
from pdes.kernel import cut
from pdes.kernel.core import Kernel
from pdes.model import is_lazy
from pdes.timewarp.capture import Capture
from pdes.timewarp.placement import blocks
from pdes.timewarp.policy import Policy
from pdes.timewarp.site import Site
from pdes.timewarp.worker import Worker


@dataclass
class Plan:
    """A lazy model has no `originals` or `directory` until the workers have built their LPs."""

    job: Job
    workers: int
    owners: NDArray[np.int32]
    originals: Any = None
    directory: Any = None
    codec: Any = None
    is_later: bool = False  # than the run's first leg

    def own(self, rank: int) -> list[int]:
        return np.flatnonzero(self.owners == rank).tolist()

    def make_worker(self, transport: Any, capture: Capture) -> Worker:
        kernel, own = Kernel(self.job, self.directory), self.own(transport.rank)
        rank, is_adaptive = transport.rank, self.job.adaptive
        site = Site(kernel, self.codec, capture, self.owners, rank, self.workers, is_adaptive)
        worker = Worker(site, transport, self.job.until)
        cut.begin(kernel, own, self.job.start)
        worker.install((lp, self.originals[lp]) for lp in own)
        if is_adaptive and rank == 0:
            worker.rounds.policy = Policy(self.workers, transport.batch_seconds, transport.now())
        return worker


def make_plan(job: Job, workers: int, owners: NDArray[np.int32] | None) -> Plan:
    if is_lazy(job.model) and not job.program:
        return Plan(
            job, workers, blocks(np.zeros(len(job.model)), workers) if owners is None else owners
        )
    originals, directory = job.prepare()
    if owners is None:
        owners = blocks(directory.kind_array, workers)
    return Plan(job, workers, owners, originals, directory)
