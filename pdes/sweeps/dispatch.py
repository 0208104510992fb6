"""Sends runs to workers in batches of about `BATCH_SECONDS`, so that short runs share a message."""

import itertools
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from pdes.errors import WorkerError
from pdes.sweeps.forwarding import Forwarder, Receiver
from pdes.sweeps.plan import Row, SweepPlan
from pdes.transport.collectives import Communicator
from pdes.transport.processes import launch

BATCH_SECONDS = 0.05

Answer = tuple[list[Row], list[str]]  # a batch's rows, and its worker's warnings so far


def run_batch(plan: SweepPlan, batch: list[int]) -> Answer:
    """Make as many of these runs as there is time for."""
    rows, deadline = [], time.monotonic() + BATCH_SECONDS
    for number in batch:
        rows.append(plan.run(number))
        if time.monotonic() > deadline:
            break
    sys.stdout.flush()
    return rows, plan.builder.warnings


class Dispatcher:
    """The queue of run numbers. It sizes batches, and passes finished rows to `record`."""

    def __init__(
        self,
        plan: SweepPlan,
        numbers: Iterable[int],
        workers: int,
        record: Callable[[list[Row]], None],
    ) -> None:
        self.plan, self.workers, self.record = plan, workers, record
        self.waiting = deque(numbers)
        self.to_retry: deque[int] = deque()  # from a batch whose worker died: each runs alone
        self.size = 1
        self.warnings: set[str] = set()

    def next_batch(self) -> list[int]:
        """Take the next batch from the queue. It is empty if nothing waits."""
        if self.to_retry:
            return [self.to_retry.popleft()]
        size = min(self.size, -(-len(self.waiting) // self.workers))
        return [self.waiting.popleft() for _ in range(size)]

    def record_batch(self, batch: list[int], answer: Answer) -> None:
        """Record a batch's rows, queue again the runs that it left, and adapt the batch size."""
        rows, warnings = answer
        self.warnings.update(warnings)
        self.waiting.extendleft(reversed(batch[len(rows) :]))
        self.size = max(self.size, 2 * len(rows)) if len(rows) == len(batch) else len(rows)
        self.record(rows)

    def record_death(self, batch: list[int], death: WorkerError) -> None:
        """Record a run whose worker died as failed, or retry each of a batch's runs alone."""
        if len(batch) > 1:
            self.to_retry.extend(batch)
        else:
            self.record([self.plan.failure(batch[0], f"WorkerError: {death}")])


def serve(plan: SweepPlan, rank: int, pipe: Any) -> None:
    """Run batches from a pipe, as a worker process."""
    forwarder = Forwarder(pipe)
    with forwarder.installed():
        while True:
            forwarder.send(run_batch(plan, pipe.recv()))


def dispatch_to_processes(dispatcher: Dispatcher) -> None:
    """Make all waiting runs on forked processes, and replace any process that dies."""
    batches: dict[int, list[int]] = {}
    receiver = Receiver()
    with launch(
        min(dispatcher.workers, len(dispatcher.waiting)), partial(serve, dispatcher.plan)
    ) as processes:
        while True:
            for rank in range(len(processes.pipes)):
                if rank not in batches and (batch := dispatcher.next_batch()):
                    batches[rank] = batch
                    processes.send(rank, pickle.dumps(batch))
            if not batches:
                return
            for rank, answer in processes.listen(batches):
                if isinstance(answer, WorkerError):
                    dispatcher.record_death(batches.pop(rank), answer)
                    processes.start(rank)
                elif isinstance(message := pickle.loads(answer), bytes):
                    receiver.show(message)
                else:
                    dispatcher.record_batch(batches.pop(rank), message)


def dispatch_to_ranks(dispatcher: Dispatcher, communicator: Communicator) -> None:
    """Make all waiting runs on MPI ranks, as rank 0.

    Rank 0 runs batches too. So each peer holds a second batch, to run while it waits for an answer.
    """
    batches: dict[int, deque[list[int]]] = {peer: deque() for peer in communicator.peers}

    def answer_peers() -> bool:
        for peer, held in batches.items():
            while held and (answers := communicator.poll(peer)):
                dispatcher.record_batch(held.popleft(), answers[0])
        for depth, (peer, held) in itertools.product((1, 2), batches.items()):
            if len(held) < depth <= len(dispatcher.waiting) / communicator.size + 1 and (
                batch := dispatcher.next_batch()
            ):
                held.append(batch)
                communicator.send(peer, batch)
        return bool(dispatcher.waiting) or not any(batches.values())

    while communicator.wait(answer_peers) and (batch := dispatcher.next_batch()):
        dispatcher.record_batch(batch, run_batch(dispatcher.plan, batch))
    for peer in communicator.peers:
        communicator.send(peer, None)


def serve_on_rank(plan: SweepPlan, communicator: Communicator) -> None:
    """Run batches from rank 0, until it sends None."""
    while batch := communicator.wait(lambda: communicator.poll(0))[0]:
        communicator.send(0, run_batch(plan, batch))
