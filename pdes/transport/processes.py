"""Worker processes, and a pipe from each to the parent.

Workers are forked, whatever the platform's default. So they inherit the model as it is, wherever
its classes were defined, and a script needs no main guard.
"""

import ctypes
import gc
import os
import signal
import sys
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import multiprocess
from multiprocess.connection import wait

from pdes.errors import WorkerError

LIVENESS_SECONDS = 0.1
PR_SET_PDEATHSIG = 1
STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}


class WorkerProcesses:
    """The forked workers by rank, each running `work(rank, pipe)`."""

    def __init__(self, work: Callable[[int, Any], None], defers_to_parent: bool) -> None:
        self.work, self.defers_to_parent = work, defers_to_parent
        self.processes: dict[int, Any] = {}
        self.pipes: dict[int, Any] = {}

    def start(self, rank: int) -> None:
        """Start a worker, in place of any that had this rank."""
        self.kill({rank} & self.pipes.keys())
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()  # or the child would hold a copy of what is buffered
        # A Ctrl-C during the fork would be lost in the parent, and raised in the child.
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            context = multiprocess.get_context("fork")
            self.pipes[rank], far = context.Pipe()
            process = context.Process(target=self.child, args=(rank, far, os.getpid()))
            with far, warnings.catch_warnings():
                # The child takes none of the locks of other threads, such as a notebook's.
                warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
                process.start()
            self.processes[rank] = process
        except (OSError, ValueError, AssertionError) as error:
            raise WorkerError(f"Worker {rank} could not start: {error}") from error
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)

    def child(self, rank: int, pipe: Any, parent: int) -> None:
        """Set up signals in a new worker, run its work, and exit without cleaning up."""
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if self.defers_to_parent:
            signal.signal(signal.SIGTERM, lambda *_: os.kill(parent, signal.SIGTERM))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        if sys.platform == "linux":  # elsewhere, a worker ends when it finds its pipe broken
            ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        for near in self.pipes.values():
            near.close()
        gc.freeze()  # a collection would otherwise copy every page of the parent's objects
        with suppress(BrokenPipeError, ConnectionResetError, EOFError):  # the parent is gone
            if os.getppid() == parent:
                self.work(rank, pipe)
        os._exit(0)

    def send(self, rank: int, data: bytes) -> None:
        with suppress(BrokenPipeError, ConnectionResetError):  # `listen` says why
            self.pipes[rank].send_bytes(data)

    def listen(self, ranks: Collection[int]) -> Iterator[tuple[int, bytes | WorkerError]]:
        """Wait a moment, then yield a message from each rank that has one, or why it died."""
        ready = wait([self.pipes[rank] for rank in ranks], LIVENESS_SECONDS)
        for rank in sorted(ranks):
            pipe = self.pipes[rank]
            if pipe in ready:
                try:
                    answer = pipe.recv_bytes()
                except (EOFError, OSError):
                    answer = self.exit_error(rank)
                yield rank, answer
            elif not self.processes[rank].is_alive() and not pipe.poll():
                yield rank, self.exit_error(rank)

    def exit_error(self, rank: int) -> WorkerError:
        """Build the error that says how a worker ended."""
        process = self.processes[rank]
        process.join(1)
        code = process.exitcode or 0
        how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with {code}"
        hint = " It may have run out of memory." if code == -signal.SIGKILL else ""
        return WorkerError(f"Worker {rank} (process {process.pid}) {how} during the run.{hint}")

    def kill(self, ranks: set[int]) -> None:
        """Kill and reap these workers, and close their pipes."""
        processes = [self.processes.pop(rank) for rank in ranks & self.processes.keys()]
        for process in processes:
            process.kill()
        for process in processes:
            process.join()
            process.close()
        for rank in ranks:
            self.pipes.pop(rank).close()


@contextmanager
def launch(
    workers: int, work: Callable[[int, Any], None], defers_to_parent: bool = False
) -> Iterator[WorkerProcesses]:
    """Run `work(rank, pipe)` in each of `workers` processes, none of which outlives the block.

    A worker that `defers_to_parent` passes SIGTERM on, and lives until the parent has saved.
    """
    processes = WorkerProcesses(work, defers_to_parent)
    try:
        for rank in range(workers):
            processes.start(rank)
        yield processes
    finally:
        processes.kill(set(processes.pipes))
