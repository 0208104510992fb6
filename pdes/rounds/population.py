"""All the members of one kind during a run, as columns. Slots are in the order of ids."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdes.errors import ModelError
from pdes.rounds.kinds import Column, Kind
from pdes.rounds.world import MOST_AGENTS, Batch, World
from pdes.state.hashing import hash_value

ACTIVE, ASLEEP, DEAD = 0, 1, 2


class Population:
    """`columns` may be longer than `count`. An agent has some of the engine's beside its fields."""

    def __init__(self, kind: Kind, batches: list[Batch], size: int, seed: int) -> None:
        self.kind = kind
        self.count = self.born = sum(batch.count for batch in batches)
        self.columns = {name: joined(batches, name) for name in kind.defaults}
        if kind.role == "agent":
            rng = np.random.default_rng([seed, hash_value(kind.name)])
            cells = [starting_cells(batch, size, rng) for batch in batches]
            self.columns |= {
                "<id>": np.arange(self.count),
                "<cell>": np.concatenate(cells, dtype=np.int32, casting="unsafe"),
                "<status>": np.zeros(self.count, np.uint8),
                "<accepted>": np.zeros(self.count, np.bool_),
            }
        self.lasting = list(self.columns)  # an engine adds others, which it can make again

    def append(self, cells: Column, fields: Mapping[str, Any]) -> slice:
        """Add newborns, and return their slots."""
        slots = slice(self.count, self.count + len(cells))
        if slots.stop > MOST_AGENTS:
            raise ModelError(f"There can be at most {MOST_AGENTS:,} {self.kind.name}s at once.")
        ids = np.arange(self.born, self.born + len(cells))
        values = {**self.kind.defaults, **fields, "<id>": ids, "<cell>": cells}
        for name, column in self.columns.items():
            if slots.stop > len(column):
                self.columns[name] = np.zeros(
                    (slots.stop * 3 // 2, *column.shape[1:]), column.dtype
                )
                self.columns[name][: self.count] = column[: self.count]
            self.columns[name][slots] = values.get(name, 0)
        self.count, self.born = slots.stop, self.born + len(cells)
        return slots

    def compact(self) -> None:
        """Close the gaps that the dead have left."""
        living = np.flatnonzero(self.columns["<status>"][: self.count] != DEAD)
        for name, column in self.columns.items():
            self.columns[name] = column[living]
        self.count = len(living)

    def living(self) -> dict[str, Column]:
        """The public columns, which may be views of the run's own."""
        found = {name: self.columns[name][: self.count] for name in self.kind.defaults}
        if self.kind.role != "agent":
            return found
        ids, cells, status = (
            self.columns[f"<{x}>"][: self.count] for x in ("id", "cell", "status")
        )
        found = {"id": ids, "cell": cells, "active": status == ACTIVE, **found}
        if status.max(initial=ACTIVE) != DEAD:
            return found
        slots = np.flatnonzero(status != DEAD)
        return {name: column[slots] for name, column in found.items()}

    def saved(self) -> dict[str, Any]:
        """The living, with what the engine must remember of each."""
        kept = {name: self.columns[name][: self.count] for name in self.lasting}
        if self.kind.role == "agent":
            living = kept["<status>"] != DEAD
            kept = {name: column[living] for name, column in kept.items()}
        return {"born": self.born, "columns": kept}

    def restore(self, saved: dict[str, Any]) -> None:
        self.born = saved["born"]
        self.columns = {name: np.array(saved["columns"][name]) for name in self.lasting}
        if self.kind.role == "agent":
            self.count = len(self.columns["<id>"])

    def spread(self) -> None:
        """Give the dead their slots back, so that a slot is an id."""
        if self.count < self.born:
            ids = self.columns["<id>"]
            for name, column in self.columns.items():
                self.columns[name] = np.zeros((self.born, *column.shape[1:]), column.dtype)
                self.columns[name][:] = DEAD if name == "<status>" else 0
                self.columns[name][ids] = column
            self.count = self.born


def populate(world: World, seed: int, start: Any = None) -> list[Population]:
    """The cells, the observer, and then each class of agents: at first, or as a cut has them."""
    size = world.space.size
    found = [Population(kind, batches, size, seed) for kind, batches in world._batches.items()]
    for population, saved in zip(found, start["populations"] if start else (), strict=False):
        population.restore(saved)
    return found


def joined(batches: list[Batch], name: str) -> Column:
    parts = [batch.columns[name] for batch in batches]
    return np.array(parts[0], order="C") if len(parts) == 1 else np.concatenate(parts)


def starting_cells(batch: Batch, size: int, rng: np.random.Generator) -> Column:
    """Sorted, so that agents next to each other in memory start near each other in space."""
    if batch.cells is not None:
        return batch.cells
    if batch.distinct:
        return np.sort(rng.choice(size, batch.count, replace=False, shuffle=False))
    return np.sort(rng.integers(size, size=batch.count, dtype=np.int32))
