"""`World` and `Repeat`: how a user describes a space, who is in it, and the phases of a round."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pdes.errors import InputError, ModelError, whole_number
from pdes.rounds.kinds import Column, Kind
from pdes.rounds.trails import MAX_PLACES, Trails
from pdes.space.base import Space
from pdes.space.graphs import Graph
from pdes.space.hexagons import Hexagons
from pdes.space.lattices import Grid, Torus

if TYPE_CHECKING:
    from pdes.result import Result

MAX_AGENTS = 2**31 - 1
Method = Callable[..., Any]


class Repeat:
    """Phases that run again and again within one round. It goes in a world's list of phases.

    Args:
        phases: The phases of one pass, which may include further `Repeat`s.
        until: A method of the observer, called after each pass. The passes end once it is true.
    """

    def __init__(self, phases: "Iterable[Method | Repeat]", until: Method) -> None:
        self.phases = checked_phases(phases)
        self.until = checked_phases([until])[0]


class Cell:
    """The cell of a world that declares none."""


class Observer:
    """The observer of a world that declares none."""


@dataclass
class Batch:
    """Agents that were added together. Without `cells`, the run's seed places them."""

    count: int
    columns: dict[str, Column]
    cells: Column | None = None
    distinct: bool = False


class World:
    """Agents in a space. In each round, every phase runs once for each active agent of its class.

    Args:
        space: Where the agents are. None is a single cell.
        phases: Methods of an agent class, of the cell's or of the observer's, and `Repeat`s.
        cell: What every cell starts as. `set_cells` makes them differ.
        observer: The one object that all can read and add to, and that sees the whole world.
        trails: Sparse layers over the cells, which fade.
        radius: How many steps away an agent can read.
        until: The default number of rounds.
        summary: Makes a dict of figures from a `Result`.
        picture: Makes a matplotlib figure from a `Result`.
        frame: Makes the RGB image of a round for a recording, from a `ctx` that only reads.
    """

    def __init__(
        self,
        space: Space | None,
        phases: Iterable[Method | Repeat],
        *,
        cell: Any = None,
        observer: Any = None,
        trails: Trails | None = None,
        radius: int = 1,
        until: float | None = None,
        summary: "Callable[[Result], dict[str, Any]] | None" = None,
        picture: "Callable[[Result], Any] | None" = None,
        frame: Callable[[Any], ArrayLike] | None = None,
    ) -> None:
        # Compiled code trusts the cells that a space gives it, so a subclass will not do.
        if space is not None and type(space) not in (Grid, Torus, Hexagons, Graph):
            raise InputError(f"A space is a Grid, Torus, Hexagons or Graph, not {space!r}.")
        self.radius = whole_number("radius", radius, 0, 2**31)
        self.space = (space or Grid(1, 1))._reaching(self.radius)
        self.phases = checked_phases(phases)
        self.until, self.summary, self.picture = until, summary, picture
        if not isinstance(trails, Trails | None):
            raise InputError(f"trails must be a pdes.Trails, not {trails!r}.")
        if trails and trails.layers * self.space.size > MAX_PLACES:
            raise InputError(f"Layers of trails times cells can be at most {MAX_PLACES:,}.")
        self.trails, self.frame = trails, frame
        self._cell = Cell() if cell is None else cell
        observer = Observer() if observer is None else observer
        cells, observer_kind = Kind(self._cell, "cell"), Kind(observer, "observer")
        self._batches = {
            cells: [Batch(self.space.size, cells.columns(self._cell, self.space.size, {}))],
            observer_kind: [Batch(1, observer_kind.columns(observer, 1, {}))],
        }
        self._kinds = {kind.cls: kind for kind in self._batches}
        self._counts: dict[Kind, int] = {}

    def set_cells(self, **fields: ArrayLike) -> None:
        """Give fields a value for each cell: by cell number, or as an image of rows."""
        kind, size = self._kinds[type(self._cell)], self.space.size
        for name, values in fields.items():
            array, shape = np.asarray(values), kind.field(name).shape
            rows = [getattr(self.space, side, 1) for side in ("depth", "height", "width")]
            if array.shape in ((*rows, *shape), (*rows[1:], *shape)) and array.ndim > len(shape):
                array = array.reshape(-1, *shape)
            self._batches[kind][0].columns[name] = kind.column(name, array, size)

    def add(self, agent: Any, /, count: int = 1, at: ArrayLike = 0, **fields: ArrayLike) -> range:
        """Add `count` agents like `agent`, and return their ids, which count from 0 in each class.

        `at` is their cell. It and each of the `fields` is one value for all, or one for each.
        """
        count, cells = whole_number("count", count, 0, MAX_AGENTS), np.array(at)
        if (cells.size and cells.dtype.kind not in "iu") or cells.shape not in ((), (count,)):
            raise InputError(f"`at` must be the number of a cell, or {count:,} of them.")
        for cell in cells[(cells < 0) | (cells >= self.space.size)][:1].tolist():
            raise InputError(f"Cell {cell} is outside the world, of {self.space.size:,} cells.")
        return self._add_batch(agent, Batch(count, {}, np.broadcast_to(cells, count)), fields)

    def scatter(
        self, agent: Any, /, count: int, distinct: bool = False, **fields: ArrayLike
    ) -> range:
        """Like `add`, in cells that the run's seed draws uniformly. Ids follow their order.

        No two agents scattered with `distinct` share a cell, whatever their call or class.
        """
        count = whole_number("count", count, 0, MAX_AGENTS)
        batches = (batch for own in self._batches.values() for batch in own)
        total = count + sum(batch.count for batch in batches if batch.distinct)
        if distinct and total > self.space.size:
            raise InputError(f"{total:,} agents do not fit in {self.space.size:,} distinct cells.")
        return self._add_batch(agent, Batch(count, {}, None, distinct), fields)

    def _add_batch(self, agent: Any, batch: Batch, fields: dict[str, Any]) -> range:
        kind = self._kinds.get(type(agent)) or Kind(agent, "agent")
        if kind.role != "agent":
            raise ModelError(f"{kind.name} is the world's {kind.role}, so it cannot be an agent.")
        if any(other.name == kind.name for other in self._batches if other is not kind):
            raise ModelError(f"Two different classes in this world are called {kind.name}.")
        first = self._counts.get(kind, 0)
        whole_number(f"The number of {kind.name}s", first + batch.count, 0, MAX_AGENTS)
        batch.columns = kind.columns(agent, batch.count, fields)
        self._kinds[kind.cls], self._counts[kind] = kind, first + batch.count
        self._batches.setdefault(kind, []).append(batch)
        return range(first, first + batch.count)


def checked_phases(phases: Any) -> list[Any]:
    listed = list(phases) if isinstance(phases, Iterable) else None
    if listed is None:
        raise InputError(f"phases must be a list of methods, not {phases!r}.")
    for phase in listed:
        if not (isinstance(phase, Repeat) or inspect.isfunction(phase)):
            raise InputError(f"A phase is a method named on its class, as Ant.walk, not {phase!r}.")
    return listed
