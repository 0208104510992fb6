"""Collective operations on MPI ranks, which fail together.

Every collective step is one `exchange`. A rank that fails sends its error in place of its next
one, so all ranks raise at the same step, wherever each had come to, and none waits for ever.
"""

import os
import pickle
import socket
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from pdes.errors import InputError
from pdes.state.codec import Codec
from pdes.state.exceptions import portable
from pdes.state.names import likely_shared
from pdes.support.cgroups import core_quotas
from pdes.transport.channels import back_off
from pdes.transport.cores import usable_cores

T = TypeVar("T")

EXCHANGE, DIRECT, STREAM, PIECE = range(4)  # tags: the pieces of a message have PIECE plus its own
PIECE_BYTES = 1 << 30  # before MPI 4, and so in Open MPI 5, a message holds less than 2 GiB
LAUNCHED_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
LAUNCHED_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")


def load_mpi() -> Any:
    """Import and return mpi4py's `MPI`, or raise if it is missing or mismatches the launcher."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"MPI runs need mpi4py and an MPI library ({str(error).splitlines()[0]}). Install pdes "
            "with its extra, `pip install '.[mpi]'`, and if you have no MPI, `pip install mpich`."
        ) from None
    if MPI.COMM_WORLD.size == 1 and (from_launcher(LAUNCHED_SIZES) > 1 or launched_rank()):
        raise InputError(
            "Several processes were started, but each finds itself alone: this mpiexec does not "
            f"match the MPI library that mpi4py loaded, {MPI.get_vendor()[0]}. Use its own."
        )
    return MPI


def launched_rank() -> int:
    """Return this process's rank by the launcher's environment, without loading MPI."""
    return from_launcher(LAUNCHED_RANKS)


def from_launcher(names: Sequence[str]) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdigit()), 0)


class InPieces(NamedTuple):
    """Announces a pickle of `size` bytes, which follows in pieces."""

    size: int


class Communicator:
    """Wraps an mpi4py communicator, with collectives that carry errors and waits that sleep."""

    def __init__(self, comm: Any) -> None:
        self.mpi = load_mpi()
        if not isinstance(comm, self.mpi.Intracomm) or comm == self.mpi.COMM_NULL:
            raise InputError(f"comm must be a communicator, such as MPI.COMM_WORLD, not {comm!r}.")
        self.comm = comm.Dup()  # so that no message of the user's is taken for ours
        self.rank: int = comm.rank
        self.size: int = comm.size
        self.is_root = self.rank == 0
        self.peers = [rank for rank in range(self.size) if rank != self.rank]
        self.codec = Codec({})
        self.sending: list[Any] = []
        self.bytes_sent, self.waited = 0, 0.0
        self.has_failed = False

    def send(self, peer: int, value: Any) -> None:
        """Send a value to one peer, outside any collective, without blocking."""
        self.send_bytes(peer, pickle.dumps(value, protocol=5), DIRECT)

    def send_bytes(self, peer: int, data: bytes, tag: int) -> None:
        """Send a pickle, in pieces if it is too long for one message."""
        self.bytes_sent += len(data)
        self.sending = [request for request in self.sending if not request.Test()]
        if len(data) <= PIECE_BYTES:
            self.sending.append(self.comm.Isend(data, peer, tag))
            return
        self.sending.append(self.comm.Isend(pickle.dumps(InPieces(len(data))), peer, tag))
        self.sending += [self.comm.Isend(piece, peer, PIECE + tag) for piece in pieces_of(data)]

    def take(self, peer: int, tag: int) -> list[Any]:
        """Return the next value from a peer in a list, or an empty list."""
        message = self.comm.improbe(peer, tag)
        if not message:
            return []
        value = message.recv()
        if type(value) is InPieces:
            data = bytearray(value.size)
            for piece in pieces_of(data):
                self.comm.Recv(piece, peer, PIECE + tag)
            value = pickle.loads(data)
        return [value]

    def wait(self, ready: Callable[[], T]) -> T:
        """Poll `ready` until it returns something true, and return that.

        MPI's own waits spin, which starves ranks that share a core.
        """
        began = time.monotonic()
        while not (found := ready()):
            back_off(time.monotonic() - began)
        self.waited += time.monotonic() - began
        return found

    def poll(self, peer: int) -> list[Any]:
        """Return what a peer sent by `send`, as `take` does.

        A peer that has begun an exchange instead has failed, so this joins it, and raises its
        error.
        """
        found = self.take(peer, DIRECT)
        if (
            not found
            and self.comm.Iprobe(peer, EXCHANGE)
            and not (found := self.take(peer, DIRECT))
        ):
            self.allgather(None)
        return found

    def exchange(self, values: Sequence[Any], error: BaseException | None = None) -> list[Any]:
        """Give each rank its value, and return one from each: an all-to-all.

        If any rank passes an `error`, all raise the one that is least by `_order` and then by rank.
        """
        fault = None
        if error is not None:
            sent = self.codec.dumps(portable(error, self.codec))
            fault = getattr(error, "_order", 0), self.rank, sent
        distinct = {id(values[peer]): values[peer] for peer in self.peers}  # each is pickled once
        pickles = {key: pickle.dumps((fault, x), protocol=5) for key, x in distinct.items()}
        for peer in self.peers:
            self.send_bytes(peer, pickles[id(values[peer])], EXCHANGE)
        answers = {self.rank: (fault, values[self.rank])}
        for peer in self.peers:
            [answers[peer]] = self.wait(lambda: self.take(peer, EXCHANGE))  # noqa: B023
        if faults := [each for each, _ in answers.values() if each]:
            self.has_failed = True
            _, rank, data = min(faults)
            raise error if error is not None and rank == self.rank else self.codec.loads(data)
        self.wait(lambda: self.mpi.Request.Testall(self.sending))
        return [answers[rank][1] for rank in range(self.size)]

    def allgather(self, value: Any) -> list[Any]:
        """Return every rank's value, on every rank."""
        return self.exchange([value] * self.size)

    def from_root(self, value: T) -> T:
        """Broadcast rank 0's value."""
        return self.allgather(value if self.is_root else None)[0]

    def to_root(self, value: Any) -> list[Any]:
        """Gather every rank's value on rank 0. The others get a list of None."""
        return self.exchange([value] + [None] * (self.size - 1))

    def agree_on_names(self) -> Codec:
        """Set and return a codec in which classes and constants that all ranks have are tokens."""
        own = likely_shared()
        common = set(own).intersection(*self.allgather(list(own)))
        self.codec = Codec(dict(enumerate(own[key] for key in sorted(common))))
        return self.codec

    def is_oversubscribed(self) -> bool:
        """Return whether this machine has more ranks than cores for them. It is a collective."""
        quotas = core_quotas()
        near = self.gather_on_machine((usable_cores(), quotas))
        return len(near) > len(set().union(*(cores for cores, _ in near))) or any(
            sum(group in theirs for _, theirs in near) > quota for group, quota in quotas.items()
        )

    def gather_on_machine(self, value: T) -> list[T]:
        """Return the values of the ranks on this machine. It is a collective of all ranks."""
        host = socket.gethostname()
        return [each for name, each in self.allgather((host, value)) if name == host]


def pieces_of(data: bytes | bytearray) -> list[memoryview]:
    view = memoryview(data)
    return [view[start : start + PIECE_BYTES] for start in range(0, len(view), PIECE_BYTES)]


@contextmanager
def joined(comm: Any) -> Iterator[Any]:
    """Yield a `Communicator` for `comm`, or None. If the block fails on one rank, all raise."""
    if comm is None or isinstance(comm, Communicator):
        yield comm
        return
    communicator = Communicator(comm)
    try:
        try:
            yield communicator
            communicator.allgather(None)
        except BaseException as error:
            if not communicator.has_failed:
                communicator.exchange([None] * communicator.size, error)
            raise
    except BaseException as error:
        if not communicator.is_root:
            leave_to_root(error)
        raise
    finally:
        deadline = time.monotonic() + 1  # a message to a rank that failed is never taken
        communicator.wait(
            lambda: (
                communicator.mpi.Request.Testall(communicator.sending)
                or time.monotonic() > deadline
            )
        )
        communicator.comm.Free()


def leave_to_root(error: BaseException) -> None:
    """Mark an error so that, if nobody catches it, this rank does not print it: rank 0 does."""
    earlier = sys.excepthook
    vars(error)["_is_echo"] = True
    if earlier.__module__ != __name__:
        sys.excepthook = lambda *info: None if hasattr(info[1], "_is_echo") else earlier(*info)
