"""Worker processes, and a pipe from each to the parent.

Workers are forked, whatever the platform's default. So they inherit the model as it is, wherever
its classes were defined, and a script needs no main guard.
"""

import ctypes
import gc
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from multiprocess.connection import Pipe, wait

from pdes.errors import WorkerError
from pdes.support.forking import FORK_LOCK, wait_for_imports
from pdes.transport import thread_pools
from pdes.transport.child import Child, fork

LIVENESS_SECONDS = 0.1
DEADLOCK_SECONDS = 2.0  # for which a worker may wait for threads that it does not have
IMPORT_SECONDS = 5.0  # for which the forks wait for the imports of other threads
PR_SET_PDEATHSIG = 1
STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}


class WorkerProcesses:
    """The forked workers by rank, each running `work(rank, pipe)`."""

    def __init__(
        self, work: Callable[[int, Any], None], defers_to_parent: bool, recovery_seconds: float
    ) -> None:
        self.work, self.defers_to_parent = work, defers_to_parent
        self.deadlock_seconds = DEADLOCK_SECONDS + recovery_seconds
        self.processes: dict[int, Child] = {}
        self.pipes: dict[int, Any] = {}
        self.timers: dict[int, thread_pools.DeadlockTimer] = {}  # if forked beside other threads

    def start(self, *ranks: int) -> None:
        """Start workers, in place of any that had these ranks."""
        self.kill(self.pipes.keys() & set(ranks))
        old_openmp = thread_pools.end_openmp_threads()
        has_threads = len(thread_pools.threads_of(os.getpid())) > 1
        parent, deadline = os.getpid(), time.monotonic() + IMPORT_SECONDS
        for rank in ranks:
            with self.forking(rank, deadline):
                self.pipes[rank], far = Pipe()
                try:
                    if pid := fork():
                        self.processes[rank] = Child(pid)
                finally:
                    if os.getpid() == parent:
                        far.close()
                if not pid:
                    FORK_LOCK.release()  # the child never leaves this block
                    self.run_child(rank, far, parent, old_openmp)
            if has_threads:
                self.timers[rank] = thread_pools.DeadlockTimer(pid)

    @contextmanager
    def forking(self, rank: int, deadline: float) -> Iterator[None]:
        """Make the block fit to fork worker `rank`, and name that worker if it fails."""
        with FORK_LOCK:
            wait_for_imports(deadline)
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()  # or the child would hold a copy of what is buffered
            # A Ctrl-C during the fork would be lost in the parent, and raised in the child.
            blocked = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
            try:
                yield
            except (OSError, ValueError, RuntimeError) as error:
                raise WorkerError(f"Worker {rank} could not start: {error}") from error
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, blocked)

    def run_child(self, rank: int, pipe: Any, parent: int, old_openmp: list[Any]) -> NoReturn:
        """Set up a new worker, run its work, and exit without cleaning up."""
        code = 1
        try:
            self.set_signals(parent)
            for near in self.pipes.values():
                near.close()
            thread_pools.leave_pools(old_openmp)
            gc.freeze()  # a collection would otherwise copy every page of the parent's objects
            with (
                open(os.devnull, encoding="utf-8") as sys.stdin,
                suppress(BrokenPipeError, ConnectionResetError, EOFError),  # the parent is gone
            ):
                if os.getppid() == parent:
                    self.work(rank, pipe)
            code = 0
        except SystemExit as error:
            code = error.code if isinstance(error.code, int) else 1
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(code & 0xFF)

    def set_signals(self, parent: int) -> None:
        """Leave Ctrl-C to the parent, and end with it."""
        signal.set_wakeup_fd(-1)  # or the parent's event loop would hear this worker's signals
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if self.defers_to_parent:
            signal.signal(signal.SIGTERM, lambda *_: os.kill(parent, signal.SIGTERM))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        if sys.platform == "linux":  # elsewhere, a worker ends when it finds its pipe broken
            ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)

    def send(self, rank: int, data: bytes) -> None:
        with suppress(BrokenPipeError, ConnectionResetError):  # `listen` says why
            self.pipes[rank].send_bytes(data)

    def listen(self, ranks: Collection[int]) -> Iterator[tuple[int, bytes | WorkerError]]:
        """Wait a moment, then yield a message from each rank that has one, or why it died.

        Raise if one is deadlocked, since any that took its place would be too.
        """
        ready = wait([self.pipes[rank] for rank in ranks], LIVENESS_SECONDS)
        for rank in sorted(ranks):
            pipe = self.pipes[rank]
            if rank in self.timers and self.timers[rank].read() > self.deadlock_seconds:
                raise thread_pools.lost_threads_error(
                    f"Worker {rank} (process {self.processes[rank].pid}) waits for a thread that "
                    f"it does not have. {thread_pools.LOST_THREADS}"
                )
            if pipe in ready:
                try:
                    answer = pipe.recv_bytes()
                except (EOFError, OSError):
                    answer = self.exit_error(rank)
                yield rank, answer
            elif self.processes[rank].has_ended() and not pipe.poll():
                yield rank, self.exit_error(rank)

    def exit_error(self, rank: int) -> WorkerError:
        """Build the error that says how a worker ended."""
        process = self.processes[rank]
        message = f"Worker {rank} (process {process.pid}) {process.describe_end()} during the run."
        if process.code == -signal.SIGKILL:
            message += " It may have run out of memory."
        elif process.code in (-signal.SIGTERM, None) and thread_pools.numba_uses_openmp():
            return thread_pools.lost_threads_error(f"{message} {thread_pools.NUMBA_OPENMP}")
        return WorkerError(message)

    def kill(self, ranks: set[int]) -> None:
        """Kill and reap these workers, and close their pipes."""
        processes = [self.processes.pop(rank) for rank in ranks & self.processes.keys()]
        for process in processes:
            process.kill()
        for process in processes:
            process.wait()
        for rank in ranks:
            self.pipes.pop(rank).close()
            self.timers.pop(rank, None)


@contextmanager
def launch(
    workers: int,
    work: Callable[[int, Any], None],
    defers_to_parent: bool = False,
    recovery_seconds: float = 0.0,
) -> Iterator[WorkerProcesses]:
    """Run `work(rank, pipe)` in each of `workers` processes, none of which outlives the block.

    A worker that `defers_to_parent` passes SIGTERM on, and lives until the parent has saved. One
    that may take `recovery_seconds` to get out of a deadlock is given that much longer.
    """
    processes = WorkerProcesses(work, defers_to_parent, recovery_seconds)
    try:
        processes.start(*range(workers))
        yield processes
    finally:
        processes.kill(set(processes.pipes))
