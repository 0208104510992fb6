"""Refuses at once what could only end by filling the memory."""

import resource
from pathlib import Path

from pdes.errors import InputError

SURELY_FITS = 1 << 26
# The limit of a container, and what it uses that cannot be taken back, in both kinds of cgroup.
CGROUPS = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def available() -> int:
    """Return the bytes that are free, within the limits of the process and of its container."""
    import psutil

    limits = [psutil.virtual_memory().available + psutil.swap_memory().free]
    space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if space != resource.RLIM_INFINITY:
        limits.append(space - psutil.Process().memory_info().vms)
    for limit, stat, key in CGROUPS:
        try:
            most, used = (
                Path("/sys/fs/cgroup", name).read_text().split() for name in (limit, stat)
            )
            limits.append(int(most[0]) - int(used[used.index(key) + 1]))
        except (OSError, ValueError):
            continue
    return max(0, min(limits))


def require_memory(size: float, what: str) -> None:
    """Check that memory is free, before a model's `build` function takes it.

    Args:
        size: The number of bytes that are needed.
        what: What needs them, as the start of a sentence: `"A map of 1,000,000 cells"`.

    Raises:
        InputError: If fewer bytes are free, on the machine or within a container's limit.
    """
    if size > SURELY_FITS and size > (free := available()):
        raise InputError(
            f"{what} would need about {size / 2**30:,.1f} GiB of memory or more, but only "
            f"{free / 2**30:,.1f} GiB is free."
        )
