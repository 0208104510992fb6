"""What every worker of a run starts from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.events.timewarp.adaptive.lookahead import LookaheadPolicy
from pdes.events.timewarp.capture import Capture
from pdes.events.timewarp.migration.placement import blocks
from pdes.events.timewarp.worker import Worker
from pdes.events.timewarp.worker_state import WorkerState
from pdes.job import Job
from pdes.kernel import cut
from pdes.kernel.core import Kernel
from pdes.model import is_lazy


@dataclass
class WorkerConfig:
    """The job, the LPs' first states (`originals`) and their owners, for one leg.

    A lazy model has no `originals` or `handler_table` until the workers have built their LPs.
    """

    job: Job
    workers: int
    owners: NDArray[np.int32]
    originals: Any = None
    handler_table: Any = None
    codec: Any = None
    is_later_leg: bool = False  # than the run's first leg

    def own(self, rank: int) -> list[int]:
        """Return the ids of the LPs that start on worker `rank`."""
        return np.flatnonzero(self.owners == rank).tolist()

    def make_worker(self, transport: Any, capture: Capture) -> Worker:
        """Build the worker of `transport`'s rank, with its LPs and their first events."""
        kernel, own = Kernel(self.job, self.handler_table), self.own(transport.rank)
        rank, is_adaptive = transport.rank, self.job.adaptive
        shared = WorkerState(
            kernel, self.codec, capture, self.owners, rank, self.workers, is_adaptive
        )
        worker = Worker(shared, transport, self.job.until)
        cut.begin(kernel, own, self.job.start)
        worker.install((lp, self.originals[lp]) for lp in own)
        if is_adaptive and rank == 0:
            worker.gvt_loop.policy = LookaheadPolicy(
                self.workers, transport.batch_seconds, transport.now()
            )
        return worker


def make_config(job: Job, workers: int, owners: NDArray[np.int32] | None) -> WorkerConfig:
    """Make the first leg's config. Without `owners`, the LPs are placed in blocks."""
    if is_lazy(job.model) and not job.program:
        return WorkerConfig(
            job, workers, blocks(np.zeros(len(job.model)), workers) if owners is None else owners
        )
    originals, handler_table = job.prepare()
    if owners is None:
        owners = blocks(handler_table.kind_array, workers)
    return WorkerConfig(job, workers, owners, originals, handler_table)
