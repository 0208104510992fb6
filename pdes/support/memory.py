"""Refuses at once what could only end by filling the memory."""

import os
import resource

from pdes.errors import InputError
from pdes.support import cgroups

SURELY_FITS = 1 << 26


def free_by_limit() -> dict[str, float]:
    """Return the bytes that are free under each limit on this process.

    Two processes on one machine share a limit if they have the same key for it.
    """
    import psutil

    swap = psutil.swap_memory().free
    limits = {"machine": psutil.virtual_memory().available + swap, **cgroups.free_memory(swap)}
    space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if space != resource.RLIM_INFINITY:
        limits[f"process {os.getpid()}"] = space - psutil.Process().memory_info().vms
    return limits


def require_memory(size: float, what: str) -> None:
    """Check that memory is free, before a model's `build` function takes it.

    Args:
        size: The number of bytes that are needed.
        what: What needs them, as the start of a sentence: `"A map of 1,000,000 cells"`.

    Raises:
        InputError: If fewer bytes are free, on the machine or within the limit of a container or
            a batch job.
    """
    if size > SURELY_FITS and size > (free := min(free_by_limit().values())):
        raise InputError(shortage(size, free, what))


def shortage(size: float, free: float, what: str) -> str:
    """Say that `what` needs more bytes than are free."""
    return (
        f"{what} would need about {size / 2**30:,.1f} GiB of memory or more, but only "
        f"{max(0, free) / 2**30:,.1f} GiB is free."
    )
