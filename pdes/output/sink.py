"""Where committed output goes, in event order, on every engine."""

import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cython
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.pdes.state.hashing import float_bits, hash_value, mix

from pdes.errors import ModelError
from pdes.kernel.actions import Action, perform
from pdes.kernel.outputs import Text, TraceRecord
from pdes.output.log_records import Logged
from pdes.output.tables import Tables, new_store, restored_store
from pdes.output.warned import Warned
from pdes.support.hints import locate

CHUNK_CELLS = cython.declare(cython.Py_ssize_t, 1 << 15)
SHORTEST_CHUNK = 1024  # rows: fewer wait for more, since each chunk has a fixed cost
# A table's name must make a file name on any system, whether or not this run writes one.
TABLE_NAME = re.compile(r'[^\x00-\x1f<>:"/\\|?*.][^\x00-\x1f<>:"/\\|?*]{0,99}')


def hash_header(name: str, fields: tuple[Any, ...]) -> uint64_t:
    """Return the hash of a table's name and fields."""
    return hash_value((name, fields))


def hash_row_start(header: uint64_t, time: float, lp: int64_t) -> uint64_t:
    """Return the hash into which a row's values are mixed, in its table's order."""
    return mix(mix(header, float_bits(time)), lp)


class Table:
    """One table's rows on their way to its store."""

    def __init__(self, name: str, fields: tuple[Any, ...], store: Any) -> None:
        self.fields = fields
        self.name_hash = hash_header(name, fields)
        self.cells: list[Any] = []  # of the rows not yet stored, one after another
        self.store = store

    def add(self, time: float, lp: int64_t, row: dict[Any, Any]) -> uint64_t:
        """Add a row, and return its hash."""
        total = hash_row_start(self.name_hash, time, lp)
        self.cells.append(time)
        self.cells.append(lp)
        for field in self.fields:
            self.cells.append(row[field])
            total = mix(total, hash_value(row[field]))
        if len(self.cells) >= CHUNK_CELLS:
            self.flush()
        return total

    def add_columns(self, columns: list[Any]) -> int:
        """Add rows that are hashed already, as an array for each column."""
        if len(columns[0]) < SHORTEST_CHUNK:
            for row in zip(*[column.tolist() for column in columns], strict=True):
                self.cells += row
            return self.flush() if len(self.cells) >= CHUNK_CELLS else 0
        self.flush()
        self.store.append_arrays(columns)
        return 0

    def flush(self) -> int:
        """Pass the waiting rows to the store."""
        cells, width = self.cells, len(self.fields) + 2
        self.cells = []
        whole = len(cells) - len(cells) % width  # Ctrl-C can cut a row short
        if whole:
            self.store.append([cells[column:whole:width] for column in range(width)])
        return 0


class Sink:
    """Takes committed rows, printed text and trace records, and hashes the rows.

    With a `folder`, tables stream to CSV files there. `on_step` takes the records of a trace.
    """

    def __init__(
        self, folder: Path | None = None, on_step: Callable[[TraceRecord], None] | None = None
    ) -> None:
        self.handler_table: Any = None
        self.row_hash = 0
        self.tables: dict[Any, Any] = {}
        self.folder = folder
        self.on_step: Any = on_step
        self.warnings_shown: set[Any] = set()
        self.acts = False  # whether to make the calls of `ctx.on_commit`

    def deliver(self, time: float, lp: int64_t, handler: cython.int, outputs: list[Any]) -> None:
        """Take the outputs of one committed event."""
        for item in outputs:
            if type(item) is tuple:
                name, row = item
                table = self.table_at(name, row, time, lp, handler)
                self.row_hash = mix(self.row_hash, table.add(time, lp, row))
            elif type(item) is Text:
                getattr(sys, item.stream).write(item.text)
            elif type(item) is Logged:
                item.show()
            elif type(item) is Warned:
                item.show(self.warnings_shown)
            elif type(item) is Action:
                self.act(item, time, lp, handler)
            else:
                self.on_step(item)

    def act(self, action: Any, time: float, lp: int64_t, handler: cython.int) -> None:
        """Make a call of `ctx.on_commit`, if this run is to. An error says which event asked."""
        try:
            if self.acts:
                perform(action)
        except Exception as error:
            table = self.handler_table
            locate(error, lp, table.kind_name(lp), time, table.names[handler])
            raise

    def table_at(
        self, name: Any, row: dict[Any, Any], time: float, lp: int64_t, handler: cython.int
    ) -> Table:
        """Return the table for a row, or raise an error that says which event emitted it."""
        try:
            return self.table_for(name, row)
        except ModelError as error:
            if self.handler_table is not None:  # a world's schedule says where by itself
                kind = self.handler_table.kind_name(lp)
                locate(error, lp, kind, time, self.handler_table.names[handler])
            raise

    def table_for(self, name: Any, row: dict[Any, Any]) -> Table:
        """Return the table for a row, made on first use. Raise if their fields differ."""
        table: Table = self.tables.get(name)  # type: ignore[assignment]
        if table is None:
            if not TABLE_NAME.fullmatch(name):
                raise ModelError(f"{name!r} cannot name a table, because it cannot name a file.")
            store = new_store(["time", "lp", *row], self.folder, name)
            table = self.tables[name] = Table(str(name), tuple(row), store)
        matches: bool = len(row) == len(table.fields)
        for field in table.fields:
            matches &= field in row
        if not matches:
            raise ModelError(
                f"Table {name!r} has the fields ({', '.join(table.fields)}), as its first row "
                f"fixed them, but this row has ({', '.join(row)})."
            )
        return table

    def save(self) -> dict[str, Any]:
        """Return what a checkpoint needs to go on from here, once the rows so far are stored."""
        table: Table
        saved = {}
        for name, table in self.tables.items():
            table.flush()
            saved[str(name)] = table.store.save()
        return {"row_hash": self.row_hash, "tables": saved}

    def restore(self, saved: dict[str, Any], homes: list[Path]) -> None:
        """Go on from what `save` returned. The saved run's files may be in any of `homes`."""
        self.row_hash = saved["row_hash"]
        for name, table in saved["tables"].items():
            store = restored_store(table, homes, self.folder, name)
            self.tables[name] = Table(name, tuple(table["columns"][2:]), store)

    def close(self) -> Tables:
        """Store the last rows. Call it after a failed run too, to keep what was committed."""
        stores = {}
        table: Table
        for name, table in self.tables.items():
            table.flush()
            stores[name] = table.store
        return Tables(stores)
