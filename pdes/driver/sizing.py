"""Refuses a run that cannot fit in memory, by a lower bound from its columns or a few LPs."""

import sys
from typing import Any

import numpy as np

from pdes.driver.options import Options
from pdes.model import Model, build_lps, is_lazy
from pdes.rounds.world import World
from pdes.state.constants import is_declared
from pdes.state.shapes import ATOMS, Unsavable, parts
from pdes.support.memory import require_memory

LP_BYTES = 128  # the kernel's record, in every worker
AGENT_BYTES = 22  # its id, cell, destination, status, verdict and place in the agent index
SAMPLES = 5
FEW_LPS = 1000  # if these were built, they can be copied, and `make` is spared extra calls


def check_size(options: Options) -> None:
    """Raise `InputError` if this process's share of the run needs more memory than is free."""
    model, shares = options.model, options.workers if options.communicator else 1
    if isinstance(model, World):
        require_memory(world_bytes(model) / shares, "This world")
    elif len(model) > FEW_LPS:
        local = options.workers / shares
        require_memory(len(model) * LP_BYTES * local, f"{len(model):,} LPs")
        copies = 1 + is_lazy(model)
        require_memory(len(model) * copies * typical_bytes(model) / shares, f"{len(model):,} LPs")


def world_bytes(world: World) -> float:
    """Count the bytes in a world's columns."""
    total = 0
    for kind, batches in world._batches.items():
        each = sum(default.nbytes for default in kind.defaults.values())
        total += (each + AGENT_BYTES * (kind.role == "agent")) * sum(x.count for x in batches)
    return total


def typical_bytes(model: Model) -> float:
    """Estimate the bytes of one LP. With a median, one large LP does not stand for many."""
    if is_lazy(model) and len(model) < 100 * FEW_LPS:
        return 0
    ids = np.linspace(0, len(model) - 1, SAMPLES).astype(int).tolist()
    return float(np.median([mutable_bytes(state) for state in build_lps(model, ids)]))


def mutable_bytes(state: Any) -> int:
    """Count the bytes that a copy of a state would take, leaving out all that it might share."""
    seen: dict[int, Any] = {}
    total, unvisited = 0, [state]
    while unvisited and len(seen) < 100_000:
        value = unvisited.pop()
        is_shared = isinstance(value, (*ATOMS, int, float, str, bytes, tuple, frozenset))
        if is_shared or id(value) in seen or is_declared(value):
            continue
        seen[id(value)] = value
        if isinstance(value, np.ndarray):
            total += value.nbytes * value.flags.writeable
            continue
        total += sys.getsizeof(value)
        try:
            unvisited += parts(value)
        except Unsavable:
            continue  # the run will name it
    return total
