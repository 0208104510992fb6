"""Indexes over one kind of agents: which are active, and which are in each cell.

They are updated as agents move, sleep and die, so a step costs nothing for idle agents or empty
cells. A dead agent is in cell -1. A move is first written to the column `<destination>`.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.stdint import int32_t, int64_t, uint8_t
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.pdes.primitives.capi import RELAXED, add_atomic
from cython.cimports.pdes.rounds.threads.active_list import ActiveList, Slots, data_of

from pdes.rounds import population as statuses

ACTIVE = cython.declare(uint8_t, statuses.ACTIVE)
DEAD = cython.declare(uint8_t, statuses.DEAD)


class AgentIndex(ActiveList):
    """The active slots in order, and optionally each cell's count and list of agents.

    `crowds` holds the counts, if the model ever has them `counted`. If it has them `listed`, a
    cell's list starts at `heads[cell]` and follows `links` in the order of ids. It has no
    terminator: its length is the cell's count. Whatever may outdate a `BinIndex` clears
    `has_valid_bins`.
    """

    def __init__(self, population: Any, size: int, counted: bool, listed: bool) -> None:
        self.population = population
        columns = population.columns
        columns["<destination>"] = columns["<cell>"].copy()
        self.crowd_array = self.head_array = None
        if counted or listed:
            self.crowd_array = np.zeros(size, np.int32)
            np.add.at(self.crowd_array, columns["<cell>"], np.int32(1))
        if listed:
            self.head_array = np.zeros(size, np.int32)
            columns["<link>"] = np.zeros(population.count, np.int32)
        self.crowds = cython.cast(Slots, data_of(self.crowd_array))
        self.heads = cython.cast(Slots, data_of(self.head_array))
        self.rebuild()

    def rebuild(self) -> None:
        """Recompute the active list and invalidate the cell lists, after slots have changed."""
        status = self.population.columns["<status>"][: self.population.count]
        self.active_array = np.flatnonzero(status == ACTIVE).astype(np.int32)
        self.active_count, self.has_valid_lists = len(self.active_array), False
        self.dead_count = np.count_nonzero(status == DEAD)  # a splice of ghosts leaves the dead
        self.rebind()

    def rebind(self) -> None:
        """Fetch the columns' addresses again, after they have been reallocated."""
        columns = self.population.columns
        self.count, self.has_valid_bins = self.population.count, False
        self.ids = cython.cast(cython.pointer[int64_t], data_of(columns["<id>"]))
        self.cells = cython.cast(Slots, data_of(columns["<cell>"]))
        self.destinations = cython.cast(Slots, data_of(columns["<destination>"]))
        self.links = cython.cast(Slots, data_of(columns.get("<link>")))
        self.status = cython.cast(cython.pointer[uint8_t], data_of(columns["<status>"]))
        if len(self.active_array) < self.count:
            self.active_array = np.resize(self.active_array, len(columns["<id>"]))
        self.active = cython.cast(Slots, data_of(self.active_array))

    def slot_of(self, member: int64_t) -> int32_t:
        """Find an id's slot by binary search, or -1 if it is dead. No slot exceeds its id."""
        low: int64_t = 0
        high: int64_t = min(member, self.count - 1)
        if high < 0:
            return -1
        if self.ids[high] != member:
            while low < high:
                middle: int64_t = (low + high) // 2
                if self.ids[middle] < member:
                    low = middle + 1
                else:
                    high = middle
        return high if self.ids[high] == member and self.status[high] != DEAD else -1

    def add_newborns(self, first: int32_t) -> None:
        """Make the slots from `first` on active, and enter them in their cells."""
        self.rebind()
        start = self.active + self.active_count
        for slot in range(first, self.count):
            self.destinations[slot], self.cells[slot] = self.cells[slot], -1
            self.active[self.active_count] = slot
            self.active_count += 1
        self.expect_moves(self.count - first)
        self.apply_moves(cython.cast(cython.size_t, start), self.count - first, False)

    def invalidate_lists(self) -> None:
        self.has_valid_lists = False

    def expect_moves(self, movers: int64_t) -> None:
        """Invalidate the cell lists if so many will move that rebuilding beats relinking."""
        self.has_valid_lists &= 8 * movers < self.count
        self.has_valid_bins = False

    def apply_moves(self, address: cython.size_t, count: int64_t, shared: cython.bint) -> None:
        """Move the agents in the `count` slots at `address` to their destinations.

        If other threads do so too, the counts are `shared`, and are updated atomically. Relinking
        stops once it has cost as much as a rebuild would.
        """
        slots, cells, crowds = cython.cast(Slots, address), self.cells, self.crowds
        budget: int64_t = self.count
        with cython.nogil:
            for index in range(count):
                slot = slots[index]
                if slot < 0:
                    continue
                cell, destination = cells[slot], self.destinations[slot]
                cells[slot] = destination
                if not crowds or cell == destination:
                    continue
                if self.has_valid_lists:
                    budget -= self.relink(slot, cell, destination)
                    self.has_valid_lists = budget >= 0
                if cell >= 0:
                    add_to_crowd(crowds + cell, -1, shared)
                if destination >= 0:
                    add_to_crowd(crowds + destination, 1, shared)

    def apply_moves_within(
        self,
        address: cython.size_t,
        count: int64_t,
        first: int32_t,
        end: int32_t,
        rest: int32_t[::1],
    ) -> int:
        """Apply the moves that stay within the cells from `first` up to `end`.

        No other thread touches those cells, so this needs no atomics. Returns the number of other
        movers, whose slots it has put in `rest`.
        """
        slots, cells, crowds = cython.cast(Slots, address), self.cells, self.crowds
        destinations, others = self.destinations, cython.address(rest[0])
        left: int64_t = 0
        with cython.nogil:
            for index in range(count):
                slot = slots[index]
                if slot < 0 or cells[slot] == destinations[slot]:
                    continue
                cell, destination = cells[slot], destinations[slot]
                if first <= cell < end and first <= destination < end:
                    cells[slot] = destination
                    crowds[cell] -= 1
                    crowds[destination] += 1
                elif not left or others[left - 1] != slot:
                    others[left] = slot
                    left += 1
        return left

    def recount_within(
        self, low: int32_t, high: int32_t, first: int32_t, end: int32_t, rest: int32_t[::1]
    ) -> int:
        """Move the slots from `low` up to `high`, and count some cells again from 0.

        It is like `apply_moves_within`, but touches half as many counts if all the agents move.
        Those in `rest` are left in no cell.
        """
        cells, crowds, destinations = self.cells, self.crowds, self.destinations
        others = cython.address(rest[0])
        left: int64_t = 0
        slot: int64_t
        with cython.nogil:
            memset(crowds + first, 0, 4 * cython.cast(int64_t, end - first))
            memcpy(cells + low, destinations + low, 4 * cython.cast(int64_t, high - low))
            for slot in range(low, high):
                if first <= cells[slot] < end:
                    crowds[cells[slot]] += 1
                else:
                    cells[slot], others[left] = -1, slot
                    left += 1
        return left

    def relink(self, slot: int32_t, cell: int32_t, destination: int32_t) -> int64_t:
        """Move a slot from one cell's list to another's, and return the links followed."""
        steps: int64_t = 0
        if cell >= 0:
            link = self.heads + cell
            while link[0] != slot:
                link, steps = self.links + link[0], steps + 1
            link[0] = self.links[slot]
        if destination >= 0:
            link = self.heads + destination
            for _ in range(self.crowds[destination]):
                if link[0] > slot:
                    break
                link, steps = self.links + link[0], steps + 1
            self.links[slot], link[0] = link[0], slot
        return steps

    def build_cell_lists(self) -> None:
        """Rebuild every cell's list, unless the lists are still valid."""
        if not self.has_valid_lists:
            for slot in range(self.count - 1, -1, -1):
                cell = self.cells[slot]
                if cell >= 0:
                    self.links[slot], self.heads[cell] = self.heads[cell], slot
            self.has_valid_lists = True


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def add_to_crowd(crowd: Slots, amount: int32_t, shared: cython.bint) -> cython.void:
    if shared:
        add_atomic(crowd, amount, RELAXED)
    else:
        crowd[0] += amount


def copy_rows(
    target: Any, source: Any, address: cython.size_t, first: int64_t, count: int64_t
) -> None:
    """Copy `count` rows between columns: the slots at `address` or, if that is 0, from `first`."""
    slots = cython.cast(Slots, address)
    size: int64_t = source.strides[0]
    into, out = (
        cython.cast(cython.p_char, data_of(target)),
        cython.cast(cython.p_char, data_of(source)),
    )
    with cython.nogil:
        if not slots:
            memcpy(into + first * size, out + first * size, count * size)
        index: int64_t = 0
        while slots and index < count:  # a run of consecutive slots at a time
            start: int64_t = slots[index]
            length: int64_t = 1
            while start >= 0 and index + length < count and slots[index + length] == start + length:
                length += 1
            if start >= 0:
                memcpy(into + start * size, out + start * size, length * size)
            index += length
