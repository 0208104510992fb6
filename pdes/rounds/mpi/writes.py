"""Routes merged writes, deposits and births among ranks.

The last word of each record is the id of the member that wrote it. A rank merges the records that
it gets into its own by that word, so they are applied in the order of ids, as on one machine.
"""

from typing import Any

import numpy as np

from pdes.rounds.compiler.effects import Births, Deposits, JournalKey, Merges
from pdes.rounds.kinds import Column
from pdes.rounds.mpi.partition import Partition
from pdes.rounds.mpi.splice import Splice, rows_outside

NO_ROWS = np.zeros(0, np.int64)


def route(key: JournalKey, journal: Any, partition: Partition) -> tuple[Column, list[Column]]:
    """Return the rows of a journal that this rank must not apply, and what goes to each rank."""
    records, ranks = journal.view(), range(partition.ranks)
    match key:
        case Births():  # every rank needs every parent, to number its own newborns
            return NO_ROWS, [records[:, -1].copy()] * partition.ranks
        case Merges(kind) if kind.role == "cell":
            away = rows_outside(records, partition.low, partition.high)
            owners = partition.owners(records[away, 0])
            return away, [records[away[owners == rank]] for rank in ranks]
        case Deposits():  # each rank that can read a trail keeps its own copy up
            cells = records[:, 0] % partition.size
            rows = np.flatnonzero(partition.in_any_halo[cells] | ~partition.owns(cells))
            readers = [partition.can_read(rank, cells[rows]) for rank in ranks]
            return rows[~readers[partition.rank]], [records[rows[each]] for each in readers]
    return NO_ROWS, [records.copy()] * partition.ranks  # every rank has the observer


def merge_by_writer(journal: Any, drops: Column, arrivals: list[Column]) -> None:
    """Remove the rows `drops` from a journal, and insert `arrivals` by their writers' ids."""
    rows = np.concatenate([journal.view()[:0], *arrivals])
    if len(rows) or len(drops):
        rows, count = rows[np.argsort(rows[:, -1], kind="stable")], len(journal)
        places = np.searchsorted(journal.view()[:, -1], rows[:, -1]) if len(rows) else NO_ROWS
        splice = Splice(count, drops, places)
        journal.resize(max(count, splice.count))
        splice.apply(journal.view(), rows)
        journal.resize(splice.count)


def birth_order(parents: list[Column], rank: int) -> Column:
    """Return the position of each of this rank's births among all, given each rank's parents."""
    others = np.sort(np.concatenate([NO_ROWS, *parents[:rank], *parents[rank + 1 :]]))
    return np.searchsorted(others, parents[rank]) + np.arange(len(parents[rank]))
