"""Halo exchange, and the migration of agents that cross a border between ranks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pdes.rounds.compiler.effects import StepEffects
from pdes.rounds.kinds import Column, Kind
from pdes.rounds.mpi.partition import Partition
from pdes.rounds.mpi.splice import Splice
from pdes.rounds.population import DEAD, GHOST, Population
from pdes.rounds.threads.storage import Storage
from pdes.transport.collectives import Communicator

Rows = dict[str, Column]


def local_slots(population: Population, ids: Column) -> Column:
    """Return the slot of each of these ids, or -1 for an agent that does not live on this rank."""
    if not population.count:
        return np.full(len(ids), -1)
    own, status = (population.columns[name][: population.count] for name in ("<id>", "<status>"))
    slots = np.searchsorted(own, ids).clip(max=len(own) - 1)
    return np.where((own[slots] == ids) & (status[slots] < DEAD), slots, -1)


class HaloExchange:
    """Keeps this rank's copies of the fields, counts and agents in its halo.

    A copy is refreshed when a step reads it, if some step since the last refresh may have changed
    it. A *ghost* is the copy of an agent. `before_shift` is called before a kind's slots change.
    """

    def __init__(
        self,
        communicator: Communicator,
        partition: Partition,
        storage: Storage,
        before_shift: Callable[[Kind], None],
    ) -> None:
        self.communicator, self.partition, self.storage = communicator, partition, storage
        self.before_shift = before_shift
        self.cells = storage.populations[0]
        self.fresh: set[Any] = set(self.cells.kind.defaults)  # fields, and (what, kind) pairs

    def refresh(self, effects: StepEffects) -> None:
        """Exchange whatever a step reads in the halo that is not fresh."""
        arrays = {name: self.cells.columns[name] for name in sorted(effects.cell_fields)}
        stale: dict[Any, Column] = {name: x for name, x in arrays.items() if name not in self.fresh}
        for kind, agent_index in self.storage.agent_indexes.items():
            if kind in effects.listed | effects.binned and ("ghosts", kind) not in self.fresh:
                self.send_ghosts(kind)
            if kind in effects.counted and ("crowds", kind) not in self.fresh:
                stale["crowds", kind] = agent_index.crowd_array
        if stale:
            parts = [
                [array[cells] for array in stale.values()] for cells in self.partition.send_cells
            ]
            for cells, values in zip(
                self.partition.recv_cells, self.communicator.exchange(parts), strict=True
            ):
                for array, value in zip(stale.values(), values, strict=True):
                    array[cells] = value
            self.fresh.update(stale)

    def invalidate(self, kind: Kind, fields: Any = (), has_moved: bool = False) -> None:
        """Mark as stale the copies that writes to `fields`, or moves, may have changed."""
        if kind.role == "cell":
            self.fresh -= set(fields)
        elif fields or has_moved:
            self.fresh -= {("ghosts", kind), *[("crowds", kind)] * has_moved}

    def send_ghosts(self, kind: Kind) -> None:
        """Send the agents that lie in other ranks' halos, and replace this rank's ghosts."""
        population, partition = self.storage.of[kind], self.partition
        cells, status = (population.columns[x][: population.count] for x in ("<cell>", "<status>"))
        near = np.flatnonzero(partition.in_any_halo[cells] & (status < DEAD))
        parts = [
            rows_of(population, near[np.isin(cells[near], each)]) for each in partition.send_cells
        ]
        ghosts = merged(self.communicator.exchange(parts))
        ghosts["<status>"][:] = GHOST
        self.splice(kind, np.flatnonzero(status == GHOST), ghosts)
        self.fresh.add(("ghosts", kind))

    def migrate_agents(self, kind: Kind) -> None:
        """Send each agent that has left to its new rank, however far. Drop ghosts and the dead."""
        population, partition = self.storage.of[kind], self.partition
        cells, ids, status = (
            population.columns[x][: population.count] for x in ("<cell>", "<id>", "<status>")
        )
        gone = np.flatnonzero(~partition.owns_agents(cells, ids))
        leavers = gone[status[gone] < DEAD]
        ranks = partition.agent_owners(cells[leavers], ids[leavers])
        if len(leavers):
            self.before_shift(kind)
        parts = [
            rows_of(population, leavers[ranks == rank]) for rank in range(self.communicator.size)
        ]
        arrivals = merged(self.communicator.exchange(parts))
        self.splice(kind, gone, arrivals)
        if (crowds := self.storage.agent_indexes[kind].crowd_array) is not None:
            np.add.at(crowds, arrivals["<cell>"], np.int32(1))
        self.invalidate(kind, has_moved=True)

    def splice(self, kind: Kind, drops: Column, rows: Rows) -> None:
        """Remove the slots `drops` from a population, and insert `rows` in the order of ids."""
        if not len(drops) and not len(rows["<id>"]):
            return
        self.before_shift(kind)
        population = self.storage.of[kind]
        places = np.searchsorted(population.columns["<id>"][: population.count], rows["<id>"])
        splice = Splice(population.count, drops, places)
        has_moved = population.reserve(splice.count)
        for name, values in (rows | {"<destination>": rows["<cell>"]}).items():
            splice.apply(population.columns[name], values)
        population.count = splice.count
        self.storage.agent_indexes[kind].rebuild()
        self.storage.bind(has_moved)


def rows_of(population: Population, slots: Column) -> Rows:
    return {name: population.columns[name][slots] for name in population.persistent}


def merged(parts: list[Rows]) -> Rows:
    """Concatenate several ranks' rows, and sort them by id."""
    order = np.argsort(np.concatenate([part["<id>"] for part in parts]), kind="stable")
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
