"""Merges the workers' batches of output into a sink, in key order.

A C loop walks the items, extends the digest, and notes where each row falls in the merged order.
NumPy then interleaves whole columns by those positions.
"""

from collections import deque
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.pdes.kernel.records import KeyRef, as_key, max_key, precedes
from cython.cimports.pdes.output.batches import NO_ROW, Item, ItemRef
from cython.cimports.pdes.output.sink import Sink, Table, hash_row_start
from cython.cimports.pdes.state.hashing import mix

from pdes.output.columns import join, unpack_column


class RowGroup:
    """The rows of one batch that have the same table and the same order of fields."""

    def __init__(self, count: int, name: Any, fields: tuple[Any, ...], columns: list[Any]) -> None:
        self.name, self.fields = name, fields
        self.columns = [unpack_column(column) for column in columns]
        self.arrays: Any = np.empty(count, np.int64), np.empty(count), np.empty(count, np.int64)
        self.positions, self.times, self.lps = self.arrays
        self.merged = self.stored = 0  # the rows that have a position, and those in the table

    def attach(self, table: Table) -> int:
        """Put the columns in the order of the table's fields, which its first row has fixed."""
        order = [self.fields.index(field) for field in table.fields]
        self.table, self.field_order = table, np.array(order, np.int64)
        self.columns = [*self.arrays[1:], *[self.columns[index] for index in order]]
        return 0

    @cython.boundscheck(False)
    @cython.wraparound(False)
    @cython.initializedcheck(False)
    def add(self, item: ItemRef, hashes: cython.pointer[uint64_t], position: int64_t) -> uint64_t:
        """Give the next row its position. Return its hash, made from those of its cells."""
        row = self.merged
        self.positions[row], self.times[row], self.lps[row] = position, item.key.time, item.lp
        self.merged += 1
        total = hash_row_start(self.table.name_hash, item.key.time, item.lp)
        for index in range(item.width):
            total = mix(total, hashes[self.field_order[index]])
        return total

    def take_merged(self) -> list[Any]:
        """Return the positions, and then the columns, of the rows merged since the last call."""
        first, self.stored = self.stored, self.merged
        return [column[first : self.merged] for column in [self.arrays[0], *self.columns]]


class OutputBatch:
    """Items from one worker, in key order, as `OutputBuffer.take` has packed them."""

    def __init__(self, data: bytes, hashes: bytes, others: list[Any], rows: dict[Any, Any]) -> None:
        self.data, self.hashes = data, hashes
        self.others: Any = iter(others)
        self.next = cython.cast(ItemRef, cython.cast(cython.p_char, data))
        self.end = self.next + len(data) // cython.sizeof(Item)
        self.first_cell = self.next.start
        counts = np.zeros(1 + max(rows, default=-1), np.int64)
        count_of: int64_t[::1] = counts
        for index in range(self.end - self.next):
            if self.next[index].layout != NO_ROW:
                count_of[self.next[index].layout] += 1
        self.groups: list[Any] = [None] * len(counts)  # by layout
        for layout, group in rows.items():
            self.groups[layout] = RowGroup(counts[layout], *group)


class Merger:
    """Delivers the batches of all workers to a sink, in key order."""

    def __init__(self, sink: Sink, workers: int) -> None:
        self.sink = sink
        self.queues: list[Any] = [deque() for _ in range(workers)]
        self.unstored: list[Any] = []  # the groups with merged rows that are not yet in a table
        self.position = 0

    def add(self, worker: int, batch: Any) -> None:
        """Queue what a worker's `OutputBuffer.take` has returned."""
        if batch is not None:
            self.queues[worker].append(OutputBatch(*batch))

    def deliver(self, before: Any = None) -> None:
        """Deliver the items whose keys precede the tuple `before`, or else all."""
        bound = max_key() if before is None else as_key(before)
        try:
            while self.deliver_before(cython.address(bound)):
                for queue in filter(None, self.queues):
                    first: OutputBatch = queue[0]
                    if first.next == first.end:
                        queue.popleft()
        finally:
            self.store()

    def deliver_before(self, bound: KeyRef) -> int:
        """Merge the first batch of each worker. Return 1 if it stopped at the end of one."""
        heads = [queue[0] for queue in self.queues if queue]
        first: OutputBatch
        batch: OutputBatch
        while True:
            first, earliest = None, bound  # type: ignore[assignment]
            for batch in heads:
                if precedes(cython.address(batch.next.key), earliest):
                    first, earliest = batch, cython.address(batch.next.key)
            if first is None:
                return 0
            self.deliver_next(first)
            if first.next == first.end:
                return 1

    def deliver_next(self, batch: OutputBatch) -> int:
        item, sink = batch.next, self.sink
        batch.next += 1
        if item.layout == NO_ROW:
            sink.deliver(item.key.time, item.lp, item.handler, [next(batch.others)])
            return 0
        group: RowGroup = batch.groups[item.layout]
        if group.table is None:
            row = dict.fromkeys(group.fields)
            group.attach(sink.table_at(group.name, row, item.key.time, item.lp, item.handler))
        if group.merged == group.stored:
            self.unstored.append(group)
        hashes = cython.cast(cython.pointer[uint64_t], cython.cast(cython.p_char, batch.hashes))
        row_hash = group.add(item, hashes + item.start - batch.first_cell, self.position)
        sink.row_hash = mix(sink.row_hash, row_hash)
        self.position += 1
        return 0

    def store(self) -> int:
        """Add the merged rows to their tables."""
        pieces: dict[Any, Any] = {}
        group: RowGroup
        for group in self.unstored:
            pieces.setdefault(group.table, []).append(group.take_merged())
        self.unstored.clear()
        for table, parts in pieces.items():
            positions, *columns = [join(chunks, False) for chunks in zip(*parts, strict=True)]
            order = np.argsort(positions, kind="stable")
            cython.cast(Table, table).add_columns([column[order] for column in columns])
        return 0
