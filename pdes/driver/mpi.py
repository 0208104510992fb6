"""A run's start and end under MPI: the ranks' agreement, their signals, and their result."""

import signal
from collections.abc import Iterator
from dataclasses import fields
from typing import Any, NoReturn

import numpy as np

from pdes.driver.options import Options
from pdes.errors import InputError
from pdes.model import Model, build_lps, is_lazy
from pdes.result import Result
from pdes.state.hashing import hash_value
from pdes.state.shapes import Unsavable

SAMPLES = 256
AGREED = ("until", "seed", "compiled", "max_depth", "adaptive")
BULKY = ("states", "columns", "observer", "trails", "tables")


def check_agreement(options: Options) -> None:
    """Raise unless all ranks have the same options and model, since each builds its own."""
    own = {name: getattr(options, name) for name in AGREED}
    own |= {"placement": hash_value(options.owners), "model": fingerprint(options.model)}
    first, *others = options.communicator.allgather(own)
    for rank, other in enumerate(others, 1):
        for name in (name for name in first if other[name] != first[name]):
            raise InputError(
                f"Rank {rank} has another {name} than rank 0. Every rank must make the same call, "
                "on a model built from the same inputs, with no unseeded draws."
            )


def fingerprint(model: Any) -> int:
    """Hash a model's sizes and a sample of its members."""
    if isinstance(model, Model):
        ids = [] if is_lazy(model) else range(0, len(model), 1 + len(model) // SAMPLES)
        try:
            return hash_value((len(model), build_lps(model, ids)))
        except Unsavable:  # which the run will name
            return len(model)
    sample: list[Any] = [model.space.size, model._cells.size, model.radius]
    for kind, batches in model._batches.items():
        for batch in batches:
            columns = [*batch.columns.values(), *([] if batch.cells is None else [batch.cells])]
            step = 1 + batch.count // SAMPLES
            sample += [kind.name, batch.count, *(np.array(column[::step]) for column in columns)]
    return hash_value(sample)


def launcher_signals(options: Options) -> list[int]:
    """List the signals that save a run under its launcher, besides Ctrl-C and SIGTERM.

    At those two, Open MPI's launcher kills the ranks before they can save. It passes SIGUSR1 on,
    which MPICH uses itself.
    """
    is_open_mpi = options.communicator and options.communicator.mpi.get_vendor()[0] == "Open MPI"
    is_unused = signal.getsignal(signal.SIGUSR1) == signal.SIG_DFL
    return [signal.SIGUSR1] if is_open_mpi and is_unused else []


class RootOnly:
    """A placeholder for a part of the result that only rank 0 has. Any use of it raises."""

    def refuse(self, *args: Any) -> NoReturn:
        raise InputError("Only rank 0 has a result's states, columns and tables. Test comm.rank.")

    __getitem__ = __len__ = __contains__ = keys = items = refuse

    def __iter__(self) -> Iterator[Any]:
        self.refuse()

    def __repr__(self) -> str:
        return "<on rank 0>"


def shared_result(options: Options, result: Result | None) -> Result:
    """Return rank 0's result: whole on rank 0, and without its `BULKY` parts on the others."""
    communicator, space = options.communicator, getattr(options.model, "space", None)
    names = [
        field.name for field in fields(Result) if field.name not in (*BULKY, "space", "_picture")
    ]
    data = communicator.from_root(
        result and communicator.codec.dumps({x: getattr(result, x) for x in names})
    )
    return result or Result(
        **communicator.codec.loads(data) | dict.fromkeys(BULKY, RootOnly()), space=space
    )
