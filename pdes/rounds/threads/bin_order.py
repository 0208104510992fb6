"""Runs a phase in the order of bins, once neighbours in space are no longer near in memory.

Each search then finds in the cache what the last one read. That is only for a phase that writes to
no journal, since a journal must be in the order of ids. Outputs and errors are put back in it.
"""

from operator import itemgetter
from typing import Any

import numpy as np

from pdes.rounds.kinds import Column
from pdes.rounds.population import ACTIVE, Population

FAR = 4096  # slots: the rows of fewer stay in a core's cache
SAMPLES = 64


def slots_by_bin(population: Population, index: Any, active: int) -> Column | None:
    """Return the `active` ones of the slots in a `BinIndex`, or None if their own order will do."""
    if active < 4 * FAR + 2 or 2 * active < len(binned := index.slots()):
        return None
    sample = np.linspace(0, len(binned) - 2, SAMPLES).astype(int)
    if np.median(abs(binned[sample + 1] - binned[sample])) < FAR:
        return None
    if active == len(binned):
        return binned.copy()
    return binned[population.columns["<status>"][binned] == ACTIVE]


def run(pool: Any, tasks: list[Any], entry: int, slots: Column) -> tuple[int, BaseException] | None:
    """Run a phase on `slots`, and return the least slot that fails and its error, or None.

    It leaves all the outputs with the first task.
    """
    parts = list(zip(tasks, np.array_split(slots, len(tasks)), strict=True))
    for task, own in parts:
        task.load(entry, own.ctypes.data, 0, len(own))
    pool.parallel_for(lambda task: task.run(), tasks)
    outputs = sorted((item for task in tasks for item in task.outputs), key=itemgetter(0))
    for task in tasks:
        task.outputs = outputs if task is tasks[0] else []
    failed = [(task, own) for task, own in parts if task.error is not None]
    return min((find_least_error(task, entry, own) for task, own in failed), default=None)


def find_least_error(task: Any, entry: int, slots: Column) -> tuple[int, BaseException]:
    """Return the least of a failed task's `slots` that fails, and its error.

    It runs those that the task did not reach, and that the order of ids would have run first.
    """
    task.finish()
    failed, error = task.slot, task.error
    rest = slots[np.flatnonzero(slots == failed)[0] :]
    rest, task.error = np.sort(rest[rest < failed]), None
    task.load(entry, rest.ctypes.data, 0, len(rest))
    task.run()
    task.finish()
    return (failed, error) if task.error is None else (task.slot, task.error)
