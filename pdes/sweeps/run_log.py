"""Keeps the finished runs of a sweep: in memory and, with a folder, in `runs.csv`."""

import csv
import fcntl
import io
import itertools
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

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
from pdes.sweeps.plan import OUTCOME, Row, SweepPlan

VERSION = 1


def as_csv(columns: list[str], rows: Iterable[Row], header: bool = True) -> bytes:
    """Encode rows as CSV with these columns."""
    cells = ([write_untyped(row.get(name)) for name in columns] for row in rows)
    heading = [list(map(escape, columns))] if header else []
    return encode_rows(itertools.chain(heading, cells), "backslashreplace")


class RunLog:
    """The rows of the finished runs, by seed, which tells each run from every other."""

    def __init__(self, plan: SweepPlan, path: Path | None = None) -> None:
        self.plan, self.path = plan, path
        self.rows: dict[int, Row] = {}
        self.columns = [*plan.columns, *map(plan.outcome_column, OUTCOME)]

    def add(self, rows: list[Row]) -> None:
        """Add finished rows, and append them to the file."""
        self.rows.update((row["seed"], row) for row in rows)
        if any(row.keys() - self.columns for row in rows):
            self.rewrite()
        elif self.path:
            with self.path.open("ab") as file:
                file.write(as_csv(self.columns, rows, header=False))

    def finish(self) -> list[Row]:
        """Return the plan's rows in its order. The file keeps an earlier grid's after them."""
        labels = map(self.plan.label, range(self.plan.count))  # a spreadsheet may have changed them
        planned = {label["seed"]: self.rows[label["seed"]] | label for label in labels}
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


def read_rows(path: Path) -> list[Row]:
    """Read `runs.csv`. A last row that was cut short is left out, so its run is made again."""
    data = path.read_bytes()
    if data.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")):  # saved by another program
        text = read_text(path) + "\n"
    else:
        text = data[: data.rfind(b"\n") + 1].decode("utf-8", "replace")
    with any_cell_size():
        header, *lines = list(filter(None, csv.reader(io.StringIO(text, newline="")))) or [["seed"]]
    if lines and len(lines[-1]) < len(header):
        lines.pop()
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
    return rows


@contextmanager
def open_log(plan: SweepPlan, folder: Path | None, settings: dict[str, Any]) -> Iterator[RunLog]:
    """Lock a sweep's folder, and give its log.

    `settings` are all that must be the same for a sweep to go on from an earlier one.
    """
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
        yield load_log(plan, folder, settings)
    finally:
        os.close(lock)


def load_log(plan: SweepPlan, folder: Path, settings: dict[str, Any]) -> RunLog:
    """Load the runs that a folder has, or raise if they are of a sweep with other settings."""
    path, manifest = folder / "runs.csv", folder / "sweep.json"
    rows = []
    if path.exists():
        # A parameter that the model has gained since then counts as having had its default.
        earlier = plan.as_settings({}) | read_manifest(manifest)
        rows = read_rows(path)
        if all(row.get(plan.outcome_column("error")) for row in rows):  # nothing worth keeping
            rows = []
        for key in settings | earlier if rows else ():
            if earlier.get(key) != settings.get(key):
                raise InputError(
                    f"{folder} holds another sweep, whose {key} was {earlier.get(key, 'unset')}, "
                    f"not {settings.get(key, 'unset')}. Use another folder, or remove that one."
                )
    log = RunLog(plan, path)
    with replacing(manifest) as file:
        file.write(json.dumps({"version": VERSION, **settings}, indent=1).encode())
    log.rows = {row["seed"]: row for row in rows}
    log.rewrite()
    return log


def read_manifest(path: Path) -> dict[str, Any]:
    """Read the settings in `sweep.json`, after checking its version."""
    try:
        manifest = json.loads(path.read_bytes())
        is_newer = manifest.pop("version") > VERSION
    except (AttributeError, KeyError, OSError, TypeError, ValueError):
        raise InputError(
            f"{path.parent} has a runs.csv, but no readable {path.name} to say which sweep wrote "
            "it. Use another folder, or remove that file."
        ) from None
    if is_newer:
        raise InputError(f"{path} was written by a newer pdes. Upgrade, to go on with that sweep.")
    return manifest
