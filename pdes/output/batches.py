"""Output on its way from the workers to the sink, in batches that are sorted by key.

A worker hashes its rows and lays their values flat in one list. The collector merges the batches
straight into the tables' own lists, so a row costs it no dictionary, hash or Python call.
"""

import marshal
from collections import deque
from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.dict import PyDict_Next
from cython.cimports.libc.stdint import int64_t
from cython.cimports.libc.stdlib import free, qsort
from cython.cimports.libc.string import memmove, memset
from cython.cimports.pdes.kernel.records import Event, KeyRef, as_key, max_key, min_key, precedes
from cython.cimports.pdes.output.batches import Item, ItemRef
from cython.cimports.pdes.output.sink import Sink, Table, hash_header, hash_row_start
from cython.cimports.pdes.primitives.capi import Ref, items_of
from cython.cimports.pdes.primitives.memory import resize
from cython.cimports.pdes.state.hashing import hash_value, mix
from cython.cimports.pdes.state.shapes import holds_only_scalars

NO_ROW = cython.declare(cython.int, -1)  # in place of a header: the one cell is the whole item
BATCH_ITEMS = cython.declare(int64_t, 1 << 13)
# Bounds on what a worker holds: items, and bytes of text and arrays.
MAX_ITEMS = cython.declare(int64_t, 1 << 17)
MAX_BULK = cython.declare(float, 64e6)
MARSHAL_VERSION = 2  # the last that does not look for shared values


class Header:
    """A table's name and fields, in the order that some rows gave them."""

    def __init__(self, table: Any, fields: tuple[Any, ...], index: int) -> None:
        self.table, self.fields, self.index = table, fields, index
        self.hash = hash_header(str(table), fields)

    def fits(self, row: dict[Any, Any]) -> bool:
        """Whether `row` has these very fields. Equal copies of their names count as others."""
        if len(row) != len(self.fields):
            return False
        position: cython.Py_ssize_t = 0
        field = cython.cast(Ref, cython.NULL)
        for index in range(len(self.fields)):
            PyDict_Next(row, cython.address(position), cython.address(field), cython.NULL)
            if field != items_of(self.fields)[index]:
                return False
        return True


class OutputBuffer:
    """What a worker's events have output, until GVT has passed them."""

    def __cinit__(self) -> None:
        self.items = cython.cast(ItemRef, cython.NULL)
        self.size = self.capacity = self.first_cell = self.arrivals = 0
        self.cells: list[Any] = []
        self.headers: dict[Any, Any] = {}  # by table and fields
        self.latest: dict[Any, Any] = {}  # by table
        self.is_sorted, self.bulk = True, 0.0
        self.muted_before = min_key()  # earlier events are running again, and have had their say

    def __dealloc__(self) -> None:
        free(self.items)

    def add(self, event: Event, outputs: list[Any]) -> int:
        if precedes(cython.address(event.key), cython.address(self.muted_before)):
            return 0
        for output in outputs:
            item = self.new_item(event)
            if type(output) is tuple:
                self.add_row(item, output[0], output[1])
            else:
                item.header, item.width = NO_ROW, 1
                self.cells.append(output)
                self.bulk += bytes_in(output[1])
            self.size += 1
        return 0

    def new_item(self, event: Event) -> ItemRef:
        if self.size == self.capacity:
            room = (2 * self.capacity + 64) * cython.sizeof(Item)
            self.items = cython.cast(ItemRef, resize(self.items, room))
            self.capacity = 2 * self.capacity + 64
        item = self.items + self.size
        memset(item, 0, cython.sizeof(Item))
        item.key, item.lp, item.handler = event.key, event.receiver, event.handler
        item.start, item.order = self.first_cell + len(self.cells), self.arrivals
        self.arrivals += 1
        if self.size and precedes(cython.address(item.key), cython.address((item - 1).key)):
            self.is_sorted = False
        return item

    def add_row(self, item: ItemRef, table: object, row: dict[Any, Any]) -> int:
        header = self.header_for(table, row)
        item.header, item.width = header.index, len(row)
        item.hash = hash_row_start(header.hash, item.key.time, item.lp)
        for value in row.values():
            item.hash = mix(item.hash, hash_value(value))
            self.cells.append(value)
            self.bulk += bytes_in(value)
        return 0

    def header_for(self, table: object, row: dict[Any, Any]) -> Header:
        header: Header = self.latest.get(table)  # type: ignore[assignment]
        if header is None or header.table is not table or not header.fits(row):
            name = table, type(table), tuple(row)
            if name not in self.headers:
                self.headers[name] = Header(table, name[2], len(self.headers))
            header = self.latest[table] = self.headers[name]
        return header

    def has_batch(self, bound: KeyRef) -> bool:
        """Whether enough lies before `bound` to be handed over early."""
        probe = 0 if self.is_full() else BATCH_ITEMS
        return self.size > probe and precedes(cython.address(self.items[probe].key), bound)

    def is_full(self) -> bool:
        return self.size >= MAX_ITEMS or self.bulk >= MAX_BULK

    def count_before(self, bound: KeyRef) -> int64_t:
        if not self.is_sorted:
            self.sort()
        count: int64_t = 0
        while count < self.size and precedes(cython.address(self.items[count].key), bound):
            count += 1
        return count

    def sort(self) -> int:
        qsort(self.items, self.size, cython.sizeof(Item), compare)
        cells: list[Any] = []
        for index in range(self.size):
            item = self.items + index
            start: int64_t = item.start - self.first_cell
            item.start = self.first_cell + len(cells)
            for column in range(item.width):
                cells.append(self.cells[start + column])
        self.cells, self.is_sorted = cells, True
        return 0

    def take(self, bound: KeyRef) -> Any:
        """Remove the items before `bound`. Returns them as the arguments of a `OutputBatch`, or None."""
        count = self.count_before(bound)
        if not count:
            return None
        last = self.items + count - 1
        used: int64_t = last.start + last.width - self.first_cell
        data = cython.cast(cython.p_char, self.items)[: count * cython.sizeof(Item)]
        cells: Any = self.cells[:used]
        del self.cells[:used]
        self.bulk *= 1 - count / (self.size + 0.0)
        self.first_cell += used
        self.size -= count
        memmove(self.items, self.items + count, self.size * cython.sizeof(Item))
        headers = [(table, fields) for table, _, fields in self.headers]
        if holds_only_scalars(cells):
            cells = marshal.dumps(cells, MARSHAL_VERSION)
        return data, headers, cells

    def rewind(self, bound: KeyRef) -> int:
        """Drop the items from `bound` on, and ignore earlier events when they run again."""
        if precedes(cython.address(self.muted_before), bound):
            self.muted_before = bound[0]
        count = self.count_before(cython.address(self.muted_before))
        if count < self.size:
            del self.cells[self.items[count].start - self.first_cell :]
            self.bulk *= count / (self.size + 0.0)
            self.size = count
        return 0


@cython.cfunc
@cython.inline
def bytes_in(value: Any) -> float:
    if type(value) is float or type(value) is int:
        return 0
    if type(value) is str or type(value) is bytes:
        return len(value)
    return value.nbytes if type(value) is np.ndarray else 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def compare(first: cython.p_const_void, second: cython.p_const_void) -> cython.int:
    """By key, and within one event in the order of output."""
    one, other = cython.cast(ItemRef, first), cython.cast(ItemRef, second)
    if precedes(cython.address(one.key), cython.address(other.key)):
        return -1
    if precedes(cython.address(other.key), cython.address(one.key)):
        return 1
    return (one.order > other.order) - (one.order < other.order)


class OutputBatch:
    """Items from one worker, in key order."""

    def __init__(self, data: bytes, headers: list[Any], cells: Any) -> None:
        self.data = data
        self.next = cython.cast(ItemRef, cython.cast(cython.p_char, data))
        self.end = self.next + len(data) // cython.sizeof(Item)
        self.first_cell = self.next.start
        self.cells = marshal.loads(cells) if type(cells) is bytes else cells
        self.headers = [Header(table, fields, 0) for table, fields in headers]
        self.tables: list[Any] = [None] * len(headers)  # those known to have a header's order

    def deliver_next(self, sink: Sink) -> int:
        item = self.next
        self.next += 1
        start: int64_t = item.start - self.first_cell
        if item.header == NO_ROW:
            sink.deliver(item.key.time, item.lp, item.handler, [self.cells[start]])
            return 0
        table: Table = self.tables[item.header]
        if table is not None:
            sink.row_hash = mix(sink.row_hash, item.hash)
            return table.add_cells(item.key.time, item.lp, items_of(self.cells) + start)
        header: Header = self.headers[item.header]
        row = dict(zip(header.fields, self.cells[start : start + item.width], strict=True))
        sink.deliver(item.key.time, item.lp, item.handler, [(header.table, row)])
        table = sink.tables[header.table]
        if table.name_hash == header.hash:
            self.tables[item.header] = table
        return 0


class Merger:
    """Delivers the batches of all workers to a sink, in key order."""

    def __init__(self, sink: Sink, workers: int) -> None:
        self.sink = sink
        self.queues: list[Any] = [deque() for _ in range(workers)]

    def add(self, worker: int, batch: Any) -> None:
        if batch is not None:
            self.queues[worker].append(OutputBatch(*batch))

    def deliver(self, before: Any = None) -> None:
        """Deliver the items whose keys precede the tuple `before`, or else all."""
        bound = max_key() if before is None else as_key(before)
        while self.deliver_before(cython.address(bound)):
            for queue in self.queues:
                if (
                    queue
                    and cython.cast(OutputBatch, queue[0]).next
                    == cython.cast(OutputBatch, queue[0]).end
                ):
                    queue.popleft()

    def deliver_before(self, bound: KeyRef) -> int:
        """Merge the first batch of each worker. Returns 1 if it stopped at the end of one."""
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
            first.deliver_next(self.sink)
            if first.next == first.end:
                return 1
