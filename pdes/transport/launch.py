"""Worker processes, and a pipe from each to the parent.

Workers are forked, whatever the platform's default. So they inherit the model as it is, wherever
its classes were defined, and a script needs no main guard.
"""

import gc
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import multiprocess
from multiprocess.connection import wait

from pdes.errors import WorkerError

LIVENESS_SECONDS = 0.5


class Crew:
    def __init__(self) -> None:
        self.processes: list[Any] = []
        self.pipes: list[Any] = []

    def start(self, work: Callable[[int, Any], None]) -> None:
        context = multiprocess.get_context("fork")
        near, far = context.Pipe()
        self.pipes.append(near)
        process = context.Process(target=self.child, args=(work, len(self.processes), far))
        with far, warnings.catch_warnings():
            # The child takes none of the locks of other threads, such as a notebook's.
            warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
            process.start()
        self.processes.append(process)

    def child(self, work: Callable[[int, Any], None], rank: int, pipe: Any) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
        for near in self.pipes:
            near.close()
        gc.freeze()  # a collection would otherwise copy every page of the parent's objects
        with suppress(BrokenPipeError, ConnectionResetError, EOFError):  # the parent is gone
            work(rank, pipe)
        os._exit(0)

    def send(self, data: bytes) -> None:
        for pipe in self.pipes:
            with suppress(BrokenPipeError):  # `receive` says why
                pipe.send_bytes(data)

    def receive(self, ranks: set[int]) -> Iterator[tuple[int, bytes]]:
        """Messages from the workers in `ranks`, until the caller has emptied that set."""
        while ranks:
            ready = wait([self.pipes[rank] for rank in ranks], LIVENESS_SECONDS)
            for rank in sorted(ranks):
                pipe = self.pipes[rank]
                if pipe in ready:
                    try:
                        data = pipe.recv_bytes()
                    except (EOFError, OSError):
                        raise self.death(rank) from None
                    yield rank, data
                elif not self.processes[rank].is_alive() and not pipe.poll():
                    raise self.death(rank)

    def death(self, rank: int) -> WorkerError:
        process = self.processes[rank]
        process.join(LIVENESS_SECONDS)
        code = process.exitcode or 0
        how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with {code}"
        hint = " It may have run out of memory." if code == -signal.SIGKILL else ""
        return WorkerError(f"Worker {rank} (process {process.pid}) {how} during the run.{hint}")

    def dismiss(self) -> None:
        for process in self.processes:
            process.kill()
        for process in self.processes:
            process.join()
            process.close()
        for pipe in self.pipes:
            pipe.close()


@contextmanager
def launch(workers: int, work: Callable[[int, Any], None]) -> Iterator[Crew]:
    """Run `work(rank, pipe)` in each of `workers` processes, none of which outlives the block."""
    for stream in (sys.stdout, sys.stderr):
        if stream is not None:
            stream.flush()  # or each child would hold a copy of what is buffered
    crew = Crew()
    try:
        for rank in range(workers):
            try:
                crew.start(work)
            except (OSError, ValueError, AssertionError) as error:
                raise WorkerError(f"Worker {rank} of {workers} could not start: {error}") from error
        yield crew
    finally:
        crew.dismiss()
