"""Streams a table to a CSV file that is safe in a spreadsheet, and loads it back unchanged."""

import csv
import itertools
import os
import shutil
import zlib
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from pathlib import Path
from typing import Any

from pdes.errors import InputError, warn
from pdes.output.columns import Column, MemoryStore, plain
from pdes.output.csv_cells import (
    FIRST_ENUM_CODE,
    any_cell_size,
    code_of,
    encode_rows,
    escape,
    read_column,
    write_cell,
)
from pdes.output.files import checksum_of
from pdes.output.overview import Overview


class CsvStore:
    """A table in a CSV file. The cells' type codes stay in memory: mostly one byte a chunk."""

    enums: tuple[type[Enum], ...] = ()  # those of its cells, by type code
    gathered: Overview | None = None  # of all the rows, if this store wrote them all

    def __init__(self, columns: list[str], path: Path) -> None:
        self.columns, self.path = columns, path.absolute()
        self.chunks: list[tuple[int, list[bytes]]] = []
        self.size = self.checksum = 0
        self.changed: set[type] = set()  # the types that do not load back as they were

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the overview, which the file can give again."""
        return {name: value for name, value in vars(self).items() if name != "gathered"}

    def begin(self) -> None:
        """Start the file with its heading."""
        self.gathered = Overview(self.columns)
        self.write("wb", [list(map(escape, self.columns))])

    def write(self, mode: str, rows: Any) -> None:
        """Write rows of cells. If that fails, the file still ends with a whole row."""
        data = encode_rows(rows, "surrogatepass")
        try:
            with self.path.open(mode) as file:
                file.write(data)
        except OSError as error:
            if self.path.exists():
                os.truncate(self.path, self.size)  # so that the file ends with a whole row
            raise OSError(error.errno, f"Cannot write to {self.path}: {error.strerror}.") from None
        self.size, self.checksum = self.size + len(data), zlib.crc32(data, self.checksum)
        self.written = self.fingerprint()

    def save(self) -> dict[str, Any]:
        """Flush the file to disk, and return what a checkpoint needs to go on from here."""
        with self.path.open("ab") as file:
            os.fsync(file.fileno())
        return {
            "columns": self.columns,
            "types": self.chunks,
            "enums": self.enums,
            "size": self.size,
            "crc": self.checksum,
        }

    def restore(self, saved: dict[str, Any], homes: list[Path]) -> None:
        """Go on from the saved rows, in the first of this folder and `homes` that has them."""
        self.chunks, self.size, self.checksum = saved["types"], saved["size"], saved["crc"]
        self.enums = saved.get("enums", ())
        files = [self.path, *(home / self.path.name for home in homes)]
        source = next((x for x in files if checksum_of(x, self.size) == self.checksum), None)
        if source is None:
            raise InputError(
                f"The checkpoint's rows were in {files[-1]}, which has been changed or removed. "
                "If that folder was moved, give it as the output folder."
            )
        if source != self.path:
            shutil.copyfile(source, self.path)
        os.truncate(self.path, self.size)
        self.written = self.fingerprint()

    def fingerprint(self) -> tuple[int, int]:
        """Return the file's size and time, which show whether another program changed it."""
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    def append(self, columns: list[list[Any]]) -> None:
        """Add a chunk of rows, which is given column by column."""
        cells, codes, plains = [], [], list(map(plain, columns))
        for name, (values, types) in zip(self.columns, plains, strict=True):
            cells.append(values if types <= {bool, int, float} else list(map(write_cell, values)))
            code_by_type = {cls: self.code_for(cls) for cls in types}
            self.check_others(name, values, code_by_type)
            typed = values[:1] if len(types) == 1 else values
            codes.append(bytes(code_by_type[type(value)] for value in typed))
        self.write("ab", zip(*cells, strict=True))
        self.chunks.append((len(cells[0]), codes))
        self.gather([values for values, _ in plains])

    def gather(self, columns: list[list[Any]]) -> None:
        """Add rows to the overview. If that fails or is interrupted, drop it, and not the run."""
        overview, self.gathered = self.gathered, None
        if overview:
            with suppress(Exception):
                overview.add(columns)
                self.gathered = overview

    def append_arrays(self, columns: list[Column]) -> None:
        self.append([column.tolist() for column in columns])

    def code_for(self, cls: type) -> int:
        """Return a class's type code. An enum gets its own, so that its members load back."""
        if not issubclass(cls, Enum):
            return code_of(cls)
        if cls not in self.enums and FIRST_ENUM_CODE + len(self.enums) < 256:
            self.enums += (cls,)
        return FIRST_ENUM_CODE + self.enums.index(cls) if cls in self.enums else code_of(str)

    def check_others(self, name: str, values: list[Any], code_by_type: dict[type, int]) -> None:
        """Warn once of each type that will not load back as itself, by trying one value."""
        for cls in code_by_type.keys() - {bool, int, float, str, type(None)} - self.changed:
            cell = write_cell(next(x for x in values if type(x) is cls))
            [loaded] = read_column([cell], bytes([code_by_type[cls]]), self.enums)
            if type(loaded) is not cls:
                self.changed.add(cls)
                warn(
                    f"A {cls.__name__} in the column {name} of {self.path.name} will load back as "
                    f"a {type(loaded).__name__}. Emit numbers, text, dates, decimals or enums."
                )

    def __len__(self) -> int:
        return sum(count for count, _ in self.chunks)

    def load(self, max_chunks: int | None = None) -> dict[str, Column]:
        """Read the table's columns, or those of its first `max_chunks` chunks."""
        loaded = MemoryStore(self.columns)
        for columns in self.read_chunks(max_chunks):
            loaded.append(columns)
        return loaded.load()

    def overview(self) -> Overview:
        """Return the overview of all the rows. After a resumed run, that reads the file."""
        if self.gathered:
            return self.gathered
        overview = Overview(self.columns)
        for columns in self.read_chunks():
            overview.add(columns)
        return overview

    def read_chunks(self, max_chunks: int | None = None) -> Iterator[list[list[Any]]]:
        """Yield the chunks of the file, column by column."""
        if not self.path.exists() or self.fingerprint() != self.written:
            raise InputError(f"{self.path} was changed or removed after the run that wrote it.")
        options: Any = {"newline": "", "encoding": "utf-8", "errors": "surrogatepass"}
        with any_cell_size(), self.path.open(**options) as file:
            rows = csv.reader(file)
            next(rows)
            for count, codes in self.chunks[:max_chunks]:
                columns = zip(*itertools.islice(rows, count), strict=True)
                yield [read_column(*x, self.enums) for x in zip(columns, codes, strict=True)]
