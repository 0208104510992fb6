"""Sorts one kind of agents by bin and by slot, for `ctx.nearby`, in parallel and in linear time.

An *entry* is a word with an agent's bin in its upper half and its slot in the lower. A *bucket* is
2**`shift` bins, so that there are only a few buckets for each agent, however empty the space is.
Entries are first dealt into *parts*, which are ranges of buckets that fit in a core's cache.
"""

from itertools import pairwise
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.stdint import int32_t, int64_t, uint64_t
from cython.cimports.libc.stdlib import qsort
from cython.cimports.libc.string import memset
from cython.cimports.pdes.rounds.threads.active_list import Slots, data_of
from cython.cimports.pdes.rounds.threads.bin_index import Entries

from pdes.rounds.compiler.offsets import LANES
from pdes.rounds.kinds import POSITION
from pdes.rounds.threads.sorting import counts_to_places

BUCKETS_PER_AGENT, SPARE_BUCKETS = 8, 4096
PART_BITS = 13  # of a bucket's number
SMALL_BUCKET = cython.declare(int64_t, 24)
LOWER_HALF = cython.declare(uint64_t, 0xFFFFFFFF)


class BinIndex:
    """The sorted `entries`, each one's position in `points`, and where each bucket `starts`.

    Compiled code finds the three addresses, and `shift`, in `header`.
    """

    def __init__(self, population: Any, bins: Any) -> None:
        self.population, self.dimensions = population, population.kind.dimensions
        self.counts, self.scales = bins.counts, bins.scales
        self.bins = self.counts[0] * self.counts[1] * self.counts[2]
        self.header = np.zeros(4, np.uint64)
        self.arrays: Any = None

    def build(self, pool: Any, ranges: list[tuple[int, int]]) -> None:
        """Sort the living and the ghosts. `ranges` cuts the slots into tasks for the `pool`."""
        self.prepare()
        parts = ((self.buckets - 1) >> self.part_shift) + 1
        if len(ranges) == 1 and parts == 1:  # too few to be worth NumPy's calls below
            self.sort_few(ranges[0][1])
            return
        # For each task and part: first a count, and then the place of its next entry.
        places = np.zeros((len(ranges), parts + 8), np.int64)  # with a cache line between rows
        tasks = [(*slots, row) for slots, row in zip(ranges, places, strict=True)]
        pool.parallel_for(lambda task: self.make_entries(*task), tasks)
        counts_to_places(places)
        bounds = places[0, : parts + 1].copy()
        pool.parallel_for(lambda task: self.deal_entries(*task), tasks)
        cuts = [0, *bounds[:parts].searchsorted([first for first, _ in ranges[1:]]), parts]
        pool.parallel_for(lambda cut: self.sort_parts(cut[0], cut[1], bounds), pairwise(cuts))
        self.starts[self.buckets] = bounds[parts]

    def sort_few(self, count: int64_t) -> None:
        """Sort the first `count` slots, as one part."""
        living: int64_t = 0
        slot: int64_t
        for slot in range(count):
            if self.cells[slot] >= 0:
                self.spare[living] = (
                    self.bin_of(self.positions + slot * self.dimensions) << 32 | slot
                )
                living += 1
        self.sort_part(0, 0, living)
        self.starts[self.buckets] = living

    def slots(self) -> Any:
        """Return a view of the slots, in their order since the last `build`."""
        return self.arrays[0][: self.starts[self.buckets]].view(np.int32)[::2]

    def prepare(self) -> None:
        """Fetch the columns' addresses, and make room for as many agents as they can hold."""
        columns = self.population.columns
        self.cells = cython.cast(Slots, data_of(columns["<cell>"]))
        self.positions = cython.cast(cython.p_double, data_of(columns[POSITION]))
        room = len(columns["<cell>"])
        if self.arrays is not None and len(self.arrays[0]) == room:
            return
        self.shift, self.part_shift = 0, PART_BITS
        while self.bins >> self.shift > BUCKETS_PER_AGENT * room + SPARE_BUCKETS:
            self.shift += 1
        self.buckets = (self.bins >> self.shift) + 1
        entries, spare = np.empty(room, np.uint64), np.empty(room, np.uint64)
        points, starts = (
            np.zeros((room + LANES, self.dimensions)),
            np.empty(self.buckets + 1, np.int32),
        )
        self.arrays = entries, spare, points, starts
        self.entries = cython.cast(Entries, data_of(entries))
        self.spare = cython.cast(Entries, data_of(spare))
        self.points = cython.cast(cython.p_double, data_of(points))
        self.starts = cython.cast(Slots, data_of(starts))
        self.header[:] = entries.ctypes.data, points.ctypes.data, starts.ctypes.data, self.shift

    def bin_of(self, point: cython.p_double) -> uint64_t:
        """Do as `Bins.bin_of` does."""
        counts, scales = self.counts, self.scales
        number: int64_t = 0
        if self.dimensions == 3:
            number = min(cython.cast(int64_t, point[2] * scales[2]), counts[2] - 1)
        number = number * counts[1] + min(cython.cast(int64_t, point[1] * scales[1]), counts[1] - 1)
        return number * counts[0] + min(cython.cast(int64_t, point[0] * scales[0]), counts[0] - 1)

    def make_entries(self, first: int64_t, end: int64_t, sizes: Any) -> None:
        """Put each slot's entry in its own place, and count them by part."""
        counts = cython.cast(cython.pointer[int64_t], data_of(sizes))
        cells, entries, positions = self.cells, self.entries, self.positions
        shift: cython.int = self.shift + self.part_shift
        slot: int64_t
        with cython.nogil:
            for slot in range(first, end):
                if cells[slot] >= 0:
                    number = self.bin_of(positions + slot * self.dimensions)
                    entries[slot] = number << 32 | slot
                    counts[number >> shift] += 1

    def deal_entries(self, first: int64_t, end: int64_t, places: Any) -> None:
        """Copy the entries of some slots to their parts of `spare`."""
        next_places = cython.cast(cython.pointer[int64_t], data_of(places))
        cells, entries, spare = self.cells, self.entries, self.spare
        shift: cython.int = self.shift + self.part_shift
        slot: int64_t
        with cython.nogil:
            for slot in range(first, end):
                if cells[slot] >= 0:
                    place = next_places + (entries[slot] >> 32 >> shift)
                    spare[place[0]] = entries[slot]
                    place[0] += 1

    def sort_parts(self, first: int64_t, end: int64_t, bounds: Any) -> None:
        places = cython.cast(cython.pointer[int64_t], data_of(bounds))
        part: int64_t
        with cython.nogil:
            for part in range(first, end):
                self.sort_part(part, places[part], places[part + 1])

    def sort_part(self, part: int64_t, first: int64_t, end: int64_t) -> None:
        """Sort a part, which lies from `first` up to `end`, from `spare` back into `entries`."""
        entries, spare, starts = self.entries, self.spare, self.starts
        shift: cython.int = 32 + self.shift
        low: int64_t = part << self.part_shift
        high: int64_t = min(part + 1 << self.part_shift, self.buckets)
        memset(starts + low, 0, 4 * (high - low))
        for place in range(first, end):
            starts[spare[place] >> shift] += 1
        total: int32_t = first
        for bucket in range(low, high):
            total += starts[bucket]
            starts[bucket] = total
        for place in range(end - 1, first - 1, -1):
            start = starts + (spare[place] >> shift)
            start[0] -= 1
            entries[start[0]] = spare[place]
        for bucket in range(low, high if self.shift else low):
            stop: int64_t = starts[bucket + 1] if bucket + 1 < high else end
            sort_entries(entries + starts[bucket], stop - starts[bucket])
        points, positions, dimensions = self.points, self.positions, self.dimensions
        for place in range(first, end):
            source = positions + (entries[place] & LOWER_HALF) * dimensions
            target = points + place * dimensions
            target[0], target[1] = source[0], source[1]
            target[dimensions - 1] = source[dimensions - 1]


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def sort_entries(entries: Entries, count: int64_t) -> cython.void:
    if count > SMALL_BUCKET:
        qsort(entries, count, 8, compare_entries)
        return
    for index in range(1, count):
        held, hole = entries[index], entries + index
        while hole > entries and hole[-1] > held:
            hole[0] = hole[-1]
            hole -= 1
        hole[0] = held


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def compare_entries(first: cython.p_const_void, second: cython.p_const_void) -> cython.int:
    return 1 if cython.cast(Entries, first)[0] > cython.cast(Entries, second)[0] else -1
