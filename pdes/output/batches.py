"""Holds a worker's output until it is final, and then packs it as a batch, sorted by key.

The worker hashes the rows' values and turns them into NumPy columns. So the collector, which
serves all workers, never handles a single value in Python (see `merge.py`).
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.dict import PyDict_Next
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.libc.stdlib import free, qsort
from cython.cimports.libc.string import memmove, memset
from cython.cimports.pdes.kernel.records import Event, KeyRef, min_key, precedes
from cython.cimports.pdes.output.batches import NO_ROW, Item, ItemRef
from cython.cimports.pdes.primitives.capi import Ref, items_of
from cython.cimports.pdes.primitives.memory import resize
from cython.cimports.pdes.state.hashing import hash_value

from pdes.kernel.actions import Action
from pdes.output.columns import pack_column

BATCH_ITEMS = cython.declare(int64_t, 1 << 13)
# Bounds on what a worker holds: items, and bytes of text and arrays.
MAX_ITEMS = cython.declare(int64_t, 1 << 17)
MAX_BULK = cython.declare(float, 64e6)


class RowLayout:
    """A table's name and fields, in the order that some rows gave them."""

    def __init__(self, table: Any, fields: tuple[Any, ...], index: int) -> None:
        self.table, self.fields, self.index = table, fields, index

    def fits(self, row: dict[Any, Any]) -> bool:
        """Return whether `row` has these very fields, in this order. Equal copies do not count."""
        if len(row) != len(self.fields):
            return False
        position: cython.Py_ssize_t = 0
        field = cython.cast(Ref, cython.NULL)
        for index in range(len(self.fields)):
            PyDict_Next(row, cython.address(position), cython.address(field), cython.NULL)
            if field != items_of(self.fields)[index]:
                return False
        return True

    def pack(self, cells: list[Any]) -> tuple[Any, ...]:
        """Return the table, the fields, and a column for each, from the cells of whole rows."""
        width = len(self.fields)
        return self.table, self.fields, [pack_column(cells[x::width]) for x in range(width)]


class OutputBuffer:
    """What a worker's events have output, until GVT has passed them."""

    def __cinit__(self) -> None:
        self.items = cython.cast(ItemRef, cython.NULL)
        self.size = self.capacity = self.first_cell = self.arrivals = 0
        self.cells: list[Any] = []
        self.layouts: dict[Any, Any] = {}  # by table and fields
        self.latest: dict[Any, Any] = {}  # by table
        self.is_sorted, self.bulk = True, 0.0
        self.muted_before = (
            min_key()
        )  # earlier events are running again, and have given their output

    def __dealloc__(self) -> None:
        free(self.items)

    def add(self, event: Event, outputs: list[Any]) -> int:
        """Add an event's output: rows as `(table, fields)`, text, actions and trace records."""
        if precedes(cython.address(event.key), cython.address(self.muted_before)):
            return 0
        if len(outputs) > 1:
            outputs = with_actions_last(outputs)
        for output in outputs:
            item = self.new_item(event)
            if type(output) is tuple:
                self.add_row(item, output[0], output[1])
            else:
                item.layout, item.width = NO_ROW, 1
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
        layout = self.layout_for(table, row)
        item.layout, item.width = layout.index, len(row)
        for value in row.values():
            self.cells.append(value)
            self.bulk += bytes_in(value)
        return 0

    def layout_for(self, table: object, row: dict[Any, Any]) -> RowLayout:
        layout: RowLayout = self.latest.get(table)  # type: ignore[assignment]
        if layout is None or layout.table is not table or not layout.fits(row):
            name = table, type(table), tuple(row)
            if name not in self.layouts:
                self.layouts[name] = RowLayout(table, name[2], len(self.layouts))
            layout = self.latest[table] = self.layouts[name]
        return layout

    def has_batch(self, bound: KeyRef) -> bool:
        """Return whether enough lies before `bound` to be handed over early."""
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
        """Sort the items by key, and lay their cells out in the same order."""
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
        """Remove the items before `bound`. Return the arguments of an `OutputBatch`, or None."""
        count = self.count_before(bound)
        if not count:
            return None
        last = self.items + count - 1
        used: int64_t = last.start + last.width - self.first_cell
        batch = self.pack(count, used)
        del self.cells[:used]
        self.bulk *= 1 - count / (self.size + 0.0)
        self.first_cell += used
        self.size -= count
        memmove(self.items, self.items + count, self.size * cython.sizeof(Item))
        return batch

    def pack(self, count: int64_t, used: int64_t) -> Any:
        """Return the first items, their cells' hashes, the items that are no rows, and the rows."""
        hashes = bytearray(8 * used)
        hash_of = cython.cast(cython.pointer[uint64_t], cython.cast(cython.p_char, hashes))
        layouts: list[Any] = list(self.layouts.values())
        values: list[Any] = [None] * len(layouts)  # for each layout: its rows' cells, row by row
        others: list[Any] = []
        for index in range(count):
            item = self.items + index
            start: int64_t = item.start - self.first_cell
            if item.layout == NO_ROW:
                others.append(self.cells[start])
                continue
            if values[item.layout] is None:
                values[item.layout] = []
            cells: list[Any] = values[item.layout]
            for cell in range(start, start + item.width):
                hash_of[cell] = hash_value(self.cells[cell])
                cells.append(self.cells[cell])
        rows = {x: layouts[x].pack(values[x]) for x in range(len(values)) if values[x] is not None}
        data = cython.cast(cython.p_char, self.items)[: count * cython.sizeof(Item)]
        return data, bytes(hashes), others, rows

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
def with_actions_last(outputs: list[Any]) -> list[Any]:
    """Put an event's actions after its prints, which a sequential run lets out at once."""
    for output in outputs:
        if type(output) is not tuple and type(output) is Action:
            actions = [x for x in outputs if type(x) is Action]
            return [x for x in outputs if type(x) is not Action] + actions
    return outputs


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
    """Order items by key, and within one event in the order of output."""
    one, other = cython.cast(ItemRef, first), cython.cast(ItemRef, second)
    if precedes(cython.address(one.key), cython.address(other.key)):
        return -1
    if precedes(cython.address(other.key), cython.address(one.key)):
        return 1
    return (one.order > other.order) - (one.order < other.order)
