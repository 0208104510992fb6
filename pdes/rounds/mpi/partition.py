"""Which rank owns each cell and each agent, and which other cells a rank can read."""

import numpy as np

from pdes.job import WorldCut
from pdes.rounds.kinds import Column
from pdes.rounds.population import Population, starting_states
from pdes.rounds.world import World


class Partition:
    """Equal ranges of cells, one for each rank. This rank's runs from `low` up to `high`.

    A rank's *halo* is the cells of others that lie within the world's radius of its own. An agent
    belongs to its cell's rank or, with `by_id`, to its id modulo the ranks. That is for a world of
    a single cell, in which no step counts or lists the agents.
    """

    def __init__(self, world: World, rank: int, ranks: int, by_id: bool) -> None:
        self.world, self.rank, self.ranks, self.by_id = world, rank, ranks, by_id
        self.size = world._cells.size
        self.bounds = np.array([-(-self.size * each // ranks) for each in range(ranks + 1)])
        self.low, self.high = self.bounds[rank : rank + 2].tolist()
        self.halos = [self.halo_of(each) for each in range(ranks)]
        halo = self.halos[rank]
        self.send_cells = [cells[self.owns(cells)] for cells in self.halos]  # to each rank
        self.recv_cells = np.split(halo, np.searchsorted(halo, self.bounds[1:-1]))  # from each
        self.in_any_halo = np.zeros(self.size, np.bool_)  # untouched pages take no memory
        self.in_any_halo[np.concatenate(self.halos)] = True

    def halo_of(self, rank: int) -> Column:
        low, high = self.bounds[rank : rank + 2].tolist()
        if low == high:
            return np.arange(int(self.by_id))
        near = self.world._cells._near_range(low, high, self.world._steps)
        return np.unique(near[(near < low) | (near >= high)]).astype(np.int64)

    def owns(self, cells: Column) -> Column:
        return (cells >= self.low) & (cells < self.high)

    def owners(self, cells: Column) -> Column:
        return np.searchsorted(self.bounds, cells, "right") - 1

    def agent_owners(self, cells: Column, ids: Column) -> Column:
        return ids % self.ranks if self.by_id else self.owners(cells)

    def owns_agents(self, cells: Column, ids: Column) -> Column:
        return (ids % self.ranks == self.rank) & (cells >= 0) if self.by_id else self.owns(cells)

    def can_read(self, rank: int, cells: Column) -> Column:
        """Return a mask of the `cells` that `rank` owns or has in its halo."""
        return (self.owners(cells) == rank) | np.isin(cells, self.halos[rank])

    def populate(self, seed: int, start: WorldCut | None) -> list[Population]:
        """Build this rank's populations: its own agents, and its cells with their halo.

        A cell keeps its number as its slot, in columns whose other pages are never touched.
        """
        populations = []
        for kind, state in starting_states(self.world, seed, start):
            columns = {}
            if kind.role == "agent":
                own = np.flatnonzero(
                    self.owns_agents(state["columns"]["<cell>"], state["columns"]["<id>"])
                )
            for name, column in state["columns"].items():
                if kind.role == "cell":
                    columns[name] = np.zeros(column.shape, column.dtype)
                    for cells in slice(self.low, self.high), self.halos[self.rank]:
                        columns[name][cells] = column[cells]
                else:
                    columns[name] = np.array(
                        column[own] if kind.role == "agent" else column, order="C"
                    )
            populations.append(Population(kind, state["born"], columns))
        return populations
