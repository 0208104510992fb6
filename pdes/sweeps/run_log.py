"""Keeps the finished runs of a sweep: in memory and, with a folder, in `runs.csv`."""

import codecs
import csv
import fcntl
import io
import itertools
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pdes.errors import InputError
from pdes.output.csv_cells import (
    any_cell_size,
    encode_rows,
    escape,
    read_untyped,
    unescape,
    write_untyped,
)
from pdes.output.files import replacing
from pdes.support.decoding import read_text
from pdes.sweeps.manifest import continued, manifest_of, read_manifest
from pdes.sweeps.plan import OUTCOME, Row, SweepPlan


def as_csv(columns: list[str], rows: Iterable[Row], header: bool = True) -> bytes:
    """Encode rows as CSV with these columns."""
    cells = ([write_untyped(row.get(name)) for name in columns] for row in rows)
    heading = [list(map(escape, columns))] if header else []
    return encode_rows(itertools.chain(heading, cells), "backslashreplace")


class RunLog:
    """The rows of the finished runs, by their ids."""

    def __init__(self, plan: SweepPlan, path: Path | None = None) -> None:
        self.plan, self.path = plan, path
        self.rows: dict[int, Row] = {}
        self.columns = [*plan.columns, *map(plan.outcome_column, OUTCOME)]

    def add(self, rows: list[Row]) -> None:
        """Add finished rows, and append them to the file."""
        self.rows.update((row[self.plan.id_column], row) for row in rows)
        if any(row.keys() - self.columns for row in rows):
            self.rewrite()
        elif self.path:
            with self.path.open("ab") as file:
                file.write(as_csv(self.columns, rows, header=False))

    def finish(self) -> list[Row]:
        """Return the plan's rows in its order. The file keeps an earlier grid's after them."""
        labels = map(self.plan.label, range(self.plan.count))  # a spreadsheet may have changed them
        key = self.plan.id_column
        planned = {label[key]: self.rows[label[key]] | label for label in labels}
        self.rows = planned | {x: row for x, row in self.rows.items() if x not in planned}
        self.rewrite()
        return list(planned.values())

    def rewrite(self) -> None:
        """Work out the columns again and rewrite the file, since a summary can add names."""
        outcome = self.columns[-len(OUTCOME) :]
        names = dict.fromkeys([*self.plan.columns, *(x for row in self.rows.values() for x in row)])
        self.columns = [name for name in names if name not in outcome] + outcome
        if self.path:
            with replacing(self.path) as file:
                file.write(as_csv(self.columns, self.rows.values()))


def text_in(path: Path) -> str:
    """Decode `runs.csv`: as written, perhaps cut within a character, or as a user has saved it."""
    data = path.read_bytes()
    is_utf_16 = data[:2].count(0) == 1
    if not (is_utf_16 or data.startswith(codecs.BOM_UTF8)):
        with suppress(UnicodeDecodeError):
            return codecs.getincrementaldecoder("utf-8")().decode(data)
    return read_text(path)


def read_lines(path: Path, error_column: str) -> list[list[str]]:
    """Read the cells of `runs.csv`. A last row that was cut short is left out."""
    text = text_in(path)
    with any_cell_size():
        rows = csv.reader(io.StringIO(text, newline=""))
        header, *lines = [cells for cells in rows if "".join(cells).strip()] or [[]]
    is_as_written = "\r\n" in text and header[-1:] == [escape(error_column)]
    # With all its cells but no line end, only a failed run's row may be cut: in its error.
    if lines and len(lines[-1]) == len(header) and is_as_written and text[-1] not in "\r\n":
        lines = lines if lines[-1][-2] else lines[:-1]
    elif lines and len(lines[-1]) < len(header):
        lines.pop()
    return [header, *lines]


def read_rows(path: Path, plan: SweepPlan) -> list[Row]:
    """Read the rows of the finished runs."""
    header, *lines = read_lines(path, plan.outcome_column("error"))
    names = list(map(unescape, header))
    if lines and "seed" not in names:
        raise InputError(
            f"The first line of {path} has no column `seed`. If a spreadsheet saved it, save it "
            "again with commas, and with the sweep's own header on top."
        )
    rows = [dict(zip(names, map(read_untyped, line), strict=False)) for line in lines]
    for number, (line, row) in enumerate(zip(lines, rows, strict=True), 1):
        if len(line) != len(names) or type(row.get("seed")) is not int:
            raise InputError(
                f"Row {number} of {path} is not as the sweep wrote it, with a cell for each "
                "column and a whole seed. Remove that row, or use another folder."
            )
        row.pop("", None)  # a spreadsheet's empty column, or the index that pandas saves
    return rows


@contextmanager
def open_log(plan: SweepPlan, folder: Path | None) -> Iterator[RunLog]:
    """Lock a sweep's folder, and give its log."""
    if folder is None:
        yield RunLog(plan)
        return
    lock = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"Another sweep is writing to {folder}.") from None
        except OSError:
            pass  # a network file system may have no locks
        yield load_log(plan, folder)
    finally:
        os.close(lock)


def load_log(plan: SweepPlan, folder: Path) -> RunLog:
    """Load the runs that a folder has, or raise if they are of another sweep."""
    path, manifest = folder / "runs.csv", manifest_of(plan)
    rows = []
    if path.exists():
        earlier, rows = read_manifest(folder / "sweep.json"), read_rows(path, plan)
        if all(row.get(plan.outcome_column("error")) for row in rows):  # nothing worth keeping
            rows = []
        else:
            manifest = continued(earlier, manifest, plan, folder)
    if any(type(row.get(plan.id_column)) is not int for row in rows):
        raise InputError(
            f"{path} lacks a whole number in the column `{plan.id_column}` of some row. Remove "
            "that row, or use another folder."
        )
    log = RunLog(plan, path)
    log.rows = {row[plan.id_column]: row for row in rows}
    manifest.write(folder / "sweep.json")
    log.rewrite()
    return log
