"""The members of each kind during a run, stored as columns, and their starting values.

A member's *id* never changes. Its *slot* is its row in the columns, which changes when the dead are
compacted away. Slots are always in the order of ids. A cell's slot is its number.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pdes.errors import ModelError
from pdes.job import WorldCut
from pdes.rounds.kinds import POSITION, Column, Kind
from pdes.rounds.positions import drawn_points
from pdes.rounds.world import IS_ASLEEP, MAX_AGENTS, Batch, World
from pdes.state.hashing import hash_value

# An agent's status. A ghost is a copy of another MPI rank's agent. Below DEAD, it lives here.
ACTIVE, ASLEEP, DEAD, GHOST = range(4)
# The engine's columns that a user can see, by the user's names for them.
PUBLIC = {"id": "<id>", "cell": "<cell>", "active": "<status>"}
# A column that agents have only under `check`, and its bits. The engines set the first two.
BID_USES = "<uses of bids>"
HAS_BID, HAS_READ_ANSWER, HAS_OLD_ANSWER = 1, 2, 4


class Population:
    """The columns of all the members of one kind.

    The first `count` slots are in use, some perhaps by the dead, and the columns may be longer.
    `born` is the number of ids given out. Beside their fields, agents have columns of the engine's,
    named in angle brackets. Cells that can sleep have one, `<status>`.
    """

    def __init__(self, kind: Kind, born: int, columns: dict[str, Column]) -> None:
        self.kind, self.born, self.columns = kind, born, columns
        self.count = len(columns["<id>"]) if kind.role == "agent" else born
        self.persistent = list(columns)  # an engine adds others, which it can make again

    def reserve(self, count: int) -> bool:
        """Make room for `count` agents, and return whether the columns were reallocated."""
        if count <= len(self.columns["<id>"]):
            return False
        for name, column in self.columns.items():
            self.columns[name] = np.zeros((count * 3 // 2, *column.shape[1:]), column.dtype)
            self.columns[name][: self.count] = column[: self.count]
        return True

    def append(self, cells: Column, fields: Mapping[str, Any]) -> slice:
        """Add newborns, and return their slots."""
        slots = slice(self.count, self.count + len(cells))
        if slots.stop > MAX_AGENTS:
            raise ModelError(f"There can be at most {MAX_AGENTS:,} {self.kind.name}s at once.")
        ids = np.arange(self.born, self.born + len(cells))
        values = {**self.kind.defaults, **fields, "<id>": ids, "<cell>": cells}
        self.reserve(slots.stop)
        for name, column in self.columns.items():
            column[slots] = values.get(name, 0)
        self.count, self.born = slots.stop, self.born + len(cells)
        return slots

    def compact(self) -> None:
        """Remove the rows of the dead, which changes the slots of the others."""
        living = np.flatnonzero(self.columns["<status>"][: self.count] != DEAD)
        for name, column in self.columns.items():
            self.columns[name] = column[living]
        self.count = len(living)

    def living(self, every: int = 1, writeable: bool = True) -> "Columns":
        """Return the public columns of the living whose ids are multiples of `every`.

        They may be views of the run's own columns.
        """
        rows = self.rows(every)
        return Columns(self.kind, lambda name: self.columns[name][: self.count][rows], writeable)

    def rows(self, every: int) -> Any:
        """Return the slots of the living whose ids are multiples of `every`, perhaps a slice."""
        if self.kind.role != "agent":
            return slice(None, None, every)
        ids, status = (self.columns[name][: self.count] for name in ("<id>", "<status>"))
        is_dense = not self.count or ids[-1] == self.count - 1  # so a slot is an id
        are_all_here = not self.count or status[status.argmax()] < DEAD  # `max` is slow to start
        if are_all_here and (every == 1 or is_dense):
            return slice(None, None, every)
        return np.flatnonzero((status < DEAD) & (ids % every == 0 if every > 1 else True))

    def saved(self) -> dict[str, Any]:
        """Return `born` and the persistent columns of the living, for a checkpoint."""
        kept = {name: self.columns[name][: self.count] for name in self.persistent}
        if self.kind.role == "agent":
            living = kept["<status>"] != DEAD
            kept = {name: column[living] for name, column in kept.items()}
        return {"born": self.born, "columns": kept}

    def index_by_id(self) -> None:
        """Insert a dead row for each missing id, so that every slot equals its id."""
        if self.count < self.born:
            ids = self.columns["<id>"]
            for name, column in self.columns.items():
                self.columns[name] = np.zeros((self.born, *column.shape[1:]), column.dtype)
                self.columns[name][:] = DEAD if name == "<status>" else 0
                self.columns[name][ids] = column
            self.count = self.born


class Columns(Mapping[str, Column]):
    """A population's public columns, each fetched when it is first asked for."""

    def __init__(self, kind: Kind, fetch: Callable[[str], Column], writeable: bool) -> None:
        self._fetch, self._writeable = fetch, writeable
        self._names = public_names(kind) | {x: x for x in kind.defaults}
        self._known: dict[str, Column] = {}

    def __getitem__(self, name: str) -> Column:
        if name not in self._names:
            raise KeyError(f"There is no column {name!r}. The columns are {list(self)}.")
        if name not in self._known:
            column = self._fetch(self._names[name])
            column = column == ACTIVE if self._names[name] == "<status>" else column.view()
            column.flags.writeable &= self._writeable
            self._known[name] = column
        return self._known[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def public_names(kind: Kind) -> dict[str, str]:
    """Map the user's name for each of the engine's columns of a kind to the engine's."""
    if kind.role == "agent":
        return PUBLIC | ({"position": POSITION} if kind.dimensions else {})
    return {"active": "<status>"} if kind.can_sleep else {}


class JoinedColumns(Mapping[str, Column]):
    """The read-only columns that several classes all have, one class after another."""

    def __init__(self, parts: Sequence[Columns]) -> None:
        self._parts = parts
        self._names = [x for x in parts[0] if all(x in part._names for part in parts)]

    def __getitem__(self, name: str) -> Column:
        if name not in self._names:
            raise KeyError(f"There is no column {name!r} in all these classes, only {self._names}.")
        column = np.concatenate([part[name] for part in self._parts])
        column.flags.writeable = False
        return column

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def populate(
    world: World, seed: int, start: WorldCut | None = None, watches_bids: bool = False
) -> list[Population]:
    """Build the populations of the cells, the observer, and then each class of agents.

    They hold the world's first values or, if `start` is a checkpoint's cut, those in it.
    """
    populations = []
    for kind, state in starting_states(world, seed, start):
        columns = {name: np.array(column, order="C") for name, column in state["columns"].items()}
        populations.append(Population(kind, state["born"], columns))
        if watches_bids and kind.role == "agent":
            columns[BID_USES] = np.zeros(len(columns["<id>"]), np.uint8)
    return populations


def starting_states(
    world: World, seed: int, start: WorldCut | None
) -> Iterator[tuple[Kind, dict[str, Any]]]:
    """Yield each kind and its first state, like `Population.saved`, but perhaps with views."""
    if start:
        yield from zip(world._batches, start.populations, strict=True)
        return
    taken: list[Column] = []  # by the agents that were scattered as distinct
    for kind, batches in world._batches.items():
        count = sum(batch.count for batch in batches)
        columns = {x: joined([batch.columns[x] for batch in batches]) for x in kind.defaults}
        if kind.role == "agent":
            rng = np.random.default_rng([seed, hash_value(kind.name)])
            places = [starting_places(batch, world, rng, taken) for batch in batches]
            cells, points = zip(*places, strict=True)
            columns |= {
                "<id>": np.arange(count),
                "<cell>": np.concatenate(cells, dtype=np.int32, casting="unsafe"),
                "<status>": np.broadcast_to(np.uint8(ACTIVE), count),
                "<accepted>": np.broadcast_to(False, count),
                **({POSITION: np.concatenate(points)} if kind.dimensions else {}),
            }
        elif kind.can_sleep:
            is_asleep = batches[0].columns.get(IS_ASLEEP, False)
            columns["<status>"] = np.broadcast_to(np.uint8(ASLEEP) * is_asleep, count)
        yield kind, {"born": count, "columns": columns}


def joined(parts: list[Column]) -> Column:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def starting_places(
    batch: Batch, world: World, rng: np.random.Generator, taken: list[Column]
) -> tuple[Column, Any]:
    """Return the cells of a batch of agents, and their points or None."""
    if batch.cells is not None:
        return batch.cells, batch.columns.get(POSITION)
    if (free := getattr(world.space, "free", None)) is None:
        cells = drawn_cells(batch, world._cells.size, rng, taken)
    else:
        cells = np.flatnonzero(free)[drawn_cells(batch, int(free.sum()), rng, taken)]
    return cells, drawn_points(world.space, cells, rng) if world._dimensions else None


def drawn_cells(batch: Batch, size: int, rng: np.random.Generator, taken: list[Column]) -> Column:
    """Draw the cells of a batch of agents that was scattered, among `size`.

    They are sorted, so that neighbours in memory start near each other in space. Cells drawn as
    distinct avoid those in `taken`, and are added to it.
    """
    if batch.distinct:
        free = size - sum(map(len, taken))
        cells = np.sort(rng.choice(free, batch.count, replace=False, shuffle=False))
        if taken:  # the nth free cell lies past each taken one with at most n free before it
            used = np.sort(np.concatenate(taken))
            cells += np.searchsorted(used - np.arange(len(used)), cells, "right")
        taken.append(cells)
        return cells
    return np.sort(rng.integers(size, size=batch.count, dtype=np.int32))
