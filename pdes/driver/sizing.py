"""Refuses a run that cannot fit in memory, by a lower bound from its columns or a few LPs."""

import sys
from typing import Any

import numpy as np

from pdes.driver.options import Options
from pdes.errors import InputError
from pdes.model import Model, build_lps, is_lazy
from pdes.rounds.world import World
from pdes.state.constants import is_declared
from pdes.state.shapes import ATOMS, Unsavable, parts
from pdes.support.memory import SURELY_FITS, free_by_limit, require_memory, shortage

LP_BYTES = 128  # the kernel's record, in every worker
AGENT_BYTES = 22  # its id, cell, destination, status, verdict and place in the agent index
SAMPLES = 5
FEW_LPS = 1000  # if these were built, they can be copied, and `make` is spared extra calls


def check_size(options: Options) -> None:
    """Raise `InputError` if this machine's share of the run needs more memory than is free.

    Under MPI it is a collective.
    """
    model, communicator = options.model, options.communicator
    what = "This world" if isinstance(model, World) else f"{len(model):,} LPs"
    size = process_bytes(options)
    if communicator is None:
        return require_memory(size, what)
    limits = free_by_limit() if size * communicator.size > SURELY_FITS else {}
    near = communicator.gather_on_machine((size, list(limits)))
    for limit, free in limits.items():
        sizes = [each for each, theirs in near if limit in theirs]
        if sum(sizes) > free:
            where = f"{what}, in {len(sizes)} of {communicator.size} ranks on one machine,"
            advice = "Ask for more memory, or spread the ranks over more machines."
            raise InputError(f"{shortage(sum(sizes), free, where)} {advice}")


def process_bytes(options: Options) -> float:
    """Estimate the least that this process and its forked workers have yet to take."""
    model, shares = options.model, options.workers if options.communicator else 1
    if isinstance(model, World):
        return world_bytes(model) / shares
    if len(model) <= FEW_LPS:
        return 0
    states = (1 + is_lazy(model)) * typical_bytes(model)
    return len(model) * max(LP_BYTES * options.workers, states) / shares


def world_bytes(world: World) -> float:
    """Count the bytes in a world's columns."""
    total = 0
    for kind, batches in world._batches.items():
        each = sum(default.nbytes for default in kind.defaults.values()) + 8 * kind.dimensions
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
