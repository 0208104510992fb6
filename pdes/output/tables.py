"""Output tables, in memory or in CSV files. Values come back alike from both."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pdes.errors import InputError
from pdes.output.columns import Column, MemoryStore
from pdes.output.csv_store import CsvStore


def new_store(columns: list[str], folder: Path | None, name: str) -> MemoryStore | CsvStore:
    """Return an empty store: a CSV file in `folder`, or memory if that is None."""
    if folder is None:
        return MemoryStore(columns)
    store = CsvStore(columns, folder / f"{name}.csv")
    store.begin()
    return store


def restored_store(
    saved: dict[str, Any], homes: list[Path], folder: Path | None, name: str
) -> MemoryStore | CsvStore:
    """Return a store with the rows that a checkpoint's table had."""
    if "chunks" in saved:
        store = new_store(saved["columns"], folder, name)
        for columns in zip(*saved["chunks"], strict=True):
            store.append([column.tolist() for column in columns])
        return store
    if folder is None:
        raise InputError(
            f"The checkpoint's tables were in {homes[-1]}, which is gone. If that folder was "
            "moved, give it as the output folder."
        )
    store = CsvStore(saved["columns"], folder / f"{name}.csv")
    store.restore(saved, homes)
    return store


class Tables(Mapping[str, dict[str, Column]]):
    """The mapping `result.tables`. Each table is loaded when it is first asked for."""

    def __init__(self, stores: dict[str, MemoryStore | CsvStore]) -> None:
        self._stores = stores
        self._loaded: dict[str, dict[str, Column]] = {}

    def __getitem__(self, name: str) -> dict[str, Column]:
        if name not in self._stores:
            raise KeyError(f"No row was emitted to {name!r}. The tables are {list(self)}.")
        if name not in self._loaded:
            self._loaded[name] = self._stores[name].load()
        return self._loaded[name]

    def __contains__(self, name: object) -> bool:
        return name in self._stores

    def __iter__(self) -> Iterator[str]:
        return iter(self._stores)

    def __len__(self) -> int:
        return len(self._stores)

    def __repr__(self) -> str:
        return f"<tables {', '.join(self)}>"


def files_of(tables: Any) -> dict[str, CsvStore]:
    """Return the stores of a run that had an output folder, by the names of their tables."""
    return dict(tables._stores)
