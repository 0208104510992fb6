"""Which worker each LP starts on."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.errors import InputError


def blocks(kind_of: NDArray[Any], workers: int) -> NDArray[np.int32]:
    """Return owners that split each class of LP into contiguous blocks, one for each worker."""
    owners = np.zeros(len(kind_of), np.int32)
    for kind in np.unique(kind_of):
        members = np.flatnonzero(kind_of == kind)
        owners[members] = np.arange(len(members)) * workers // len(members)
    return owners


def checked_placement(placement: Iterable[int], count: int, workers: int) -> NDArray[np.int32]:
    """Return a user's placement as an array, or raise if it is not one."""
    owners = np.array(list(placement)) if isinstance(placement, Iterable) else None
    if owners is None or owners.ndim != 1 or (count and owners.dtype.kind not in "iub"):
        raise InputError("placement must list a worker's number for each LP.")
    if len(owners) != count:
        raise InputError(f"placement lists {len(owners):,} workers, for {count:,} LPs.")
    for lp in np.flatnonzero((owners < 0) | (owners >= workers))[:1]:
        raise InputError(
            f"placement puts LP {lp} on worker {owners[lp]}, but workers are 0 to {workers - 1}."
        )
    return owners.astype(np.int32)
