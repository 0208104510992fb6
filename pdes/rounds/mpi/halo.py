"""Agents that cross a border, and the copies that neighbours read of what lies along it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pdes.rounds.cluster.territory import Territory
from pdes.rounds.compiler.needs import Needs
from pdes.rounds.kinds import Column, Kind
from pdes.rounds.population import DEAD, GHOST, Population
from pdes.rounds.splicing import Splice
from pdes.rounds.storage import Storage
from pdes.transport.team import Team

Rows = dict[str, Column]


def held_slots(population: Population, ids: Column) -> Column:
    """The slot of each of these agents, or -1 unless it lives on this rank."""
    if not population.count:
        return np.full(len(ids), -1)
    own, status = (population.columns[name][: population.count] for name in ("<id>", "<status>"))
    slots = np.searchsorted(own, ids).clip(max=len(own) - 1)
    return np.where((own[slots] == ids) & (status[slots] < DEAD), slots, -1)


class Housing:
    """Copies are refreshed when a step reads them, if some step since may have changed them.

    A *ghost* is the copy of an agent in the halo. `before_shift` is called before slots change.
    """

    def __init__(
        self,
        team: Team,
        territory: Territory,
        storage: Storage,
        before_shift: Callable[[Kind], None],
    ) -> None:
        self.team, self.territory, self.storage = team, territory, storage
        self.before_shift = before_shift
        self.cells = storage.populations[0]
        self.fresh: set[Any] = set(self.cells.kind.defaults)  # fields, and (what, kind) pairs

    def refresh(self, needs: Needs) -> None:
        arrays = {name: self.cells.columns[name] for name in sorted(needs.cell_fields)}
        stale: dict[Any, Column] = {name: x for name, x in arrays.items() if name not in self.fresh}
        for kind, roster in self.storage.rosters.items():
            if kind in needs.listed and ("ghosts", kind) not in self.fresh:
                self.send_ghosts(kind)
            if kind in needs.counted and ("crowds", kind) not in self.fresh:
                stale["crowds", kind] = roster.crowd_array
        if stale:
            parts = [[array[cells] for array in stale.values()] for cells in self.territory.shown]
            for cells, values in zip(self.territory.seen, self.team.exchange(parts), strict=True):
                for array, value in zip(stale.values(), values, strict=True):
                    array[cells] = value
            self.fresh.update(stale)

    def outdate(self, kind: Kind, fields: Any = (), has_moved: bool = False) -> None:
        if kind.role == "cell":
            self.fresh -= set(fields)
        elif fields or has_moved:
            self.fresh -= {("ghosts", kind), *[("crowds", kind)] * has_moved}

    def send_ghosts(self, kind: Kind) -> None:
        population, territory = self.storage.of[kind], self.territory
        cells, status = (population.columns[x][: population.count] for x in ("<cell>", "<status>"))
        near = np.flatnonzero(territory.is_watched[cells] & (status < DEAD))
        parts = [rows_of(population, near[np.isin(cells[near], each)]) for each in territory.shown]
        ghosts = merged(self.team.exchange(parts))
        ghosts["<status>"][:] = GHOST
        self.splice(kind, np.flatnonzero(status == GHOST), ghosts)
        self.fresh.add(("ghosts", kind))

    def hand_over(self, kind: Kind) -> None:
        """Send each agent that has left to its new rank, however far. Drop ghosts and the dead."""
        population, territory = self.storage.of[kind], self.territory
        cells, ids, status = (
            population.columns[x][: population.count] for x in ("<cell>", "<id>", "<status>")
        )
        gone = np.flatnonzero(~territory.houses(cells, ids))
        leavers = gone[status[gone] < DEAD]
        homes = territory.homes(cells[leavers], ids[leavers])
        if len(leavers):
            self.before_shift(kind)
        parts = [rows_of(population, leavers[homes == rank]) for rank in range(self.team.size)]
        arrivals = merged(self.team.exchange(parts))
        self.splice(kind, gone, arrivals)
        if (crowds := self.storage.rosters[kind].crowd_array) is not None:
            np.add.at(crowds, arrivals["<cell>"], np.int32(1))
        self.outdate(kind, has_moved=True)

    def splice(self, kind: Kind, drops: Column, rows: Rows) -> None:
        if not len(drops) and not len(rows["<id>"]):
            return
        self.before_shift(kind)
        population = self.storage.of[kind]
        places = np.searchsorted(population.columns["<id>"][: population.count], rows["<id>"])
        splice = Splice(population.count, drops, places)
        has_moved = population.make_room(splice.count)
        for name, values in (rows | {"<destination>": rows["<cell>"]}).items():
            splice.apply(population.columns[name], values)
        population.count = splice.count
        self.storage.rosters[kind].start_over()
        self.storage.bind(has_moved)


def rows_of(population: Population, slots: Column) -> Rows:
    return {name: population.columns[name][slots] for name in population.lasting}


def merged(parts: list[Rows]) -> Rows:
    """In the order of ids."""
    order = np.argsort(np.concatenate([part["<id>"] for part in parts]), kind="stable")
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
