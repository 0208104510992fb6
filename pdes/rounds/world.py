"""`World` and `Repeat`: how a user describes a space, who is in it, and the phases of a round."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pdes.errors import InputError, ModelError, whole_number
from pdes.rounds.kinds import POSITION, Column, Kind
from pdes.rounds.positions import cells_of, checked_points
from pdes.rounds.source_checks import mentions_sleep
from pdes.rounds.trails import MAX_PLACES, Trails
from pdes.space.base import Space
from pdes.space.bins import Bins
from pdes.space.continuous import Continuous, checked_length
from pdes.space.graphs import Graph
from pdes.space.hexagons import Hexagons
from pdes.space.lattices import Grid, Torus

if TYPE_CHECKING:
    from pdes.result import Result

MAX_AGENTS = 2**31 - 1
IS_ASLEEP = "<is asleep>"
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
    """Agents that were added together. Without `cells`, the run's seed places them.

    Beside the fields, `columns` has the points that were given, or the cells that start asleep.
    """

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
        radius: How far an agent can read: a number of steps or, in a `Continuous`, a distance.
        until: The default number of rounds.
        summary: Makes a dict of figures from a `Result`.
        picture: Makes a matplotlib figure from a `Result`.
        frame: Makes the RGB image of a round for a recording, from a `ctx` that only reads.
    """

    def __init__(
        self,
        space: Space | Continuous | None,
        phases: Iterable[Method | Repeat],
        *,
        cell: Any = None,
        observer: Any = None,
        trails: Trails | None = None,
        radius: float = 1,
        until: float | None = None,
        summary: "Callable[[Result], dict[str, Any]] | None" = None,
        picture: "Callable[[Result], Any] | None" = None,
        frame: Callable[[Any], ArrayLike] | None = None,
    ) -> None:
        # Compiled code trusts the cells that a space gives it, so a subclass will not do.
        if space is not None and type(space) not in (Grid, Torus, Hexagons, Graph, Continuous):
            hint = " Use pdes.Graph.from_networkx." * hasattr(space, "adj")
            raise InputError(
                f"A space is a Grid, Torus, Hexagons, Graph or Continuous, not {space!r}.{hint}"
            )
        self.space: Any = space
        if isinstance(space, Continuous):
            self.radius = checked_length("radius", radius, 0)
        else:
            self.radius = whole_number("radius", radius, 0, 2**31)
            self.space = (space or Grid(1, 1))._reaching(self.radius)
        size = self._cells.size
        self.phases = checked_phases(phases)
        self.until, self.summary, self.picture = until, summary, picture
        if not isinstance(trails, Trails | None):
            raise InputError(f"trails must be a pdes.Trails, not {trails!r}.")
        if trails and trails.layers * size > MAX_PLACES:
            raise InputError(f"Layers of trails times cells can be at most {MAX_PLACES:,}.")
        self.trails, self.frame = trails, frame
        self._cell = Cell() if cell is None else cell
        observer = Observer() if observer is None else observer
        cells, observer_kind = Kind(self._cell, "cell"), Kind(observer, "observer")
        cells.can_sleep = mentions_sleep(cells.cls) and not hasattr(self._cell, "active")
        self._batches = {
            cells: [Batch(size, cells.columns(self._cell, size, {}))],
            observer_kind: [Batch(1, observer_kind.columns(observer, 1, {}))],
        }
        self._kinds = {kind.cls: kind for kind in self._batches}
        self._counts: dict[Kind, int] = {}

    @property
    def _cells(self) -> Space:
        return self.space._cells

    @property
    def _dimensions(self) -> int:
        """The length of an agent's position, or 0 if it has none."""
        return len(self.space.size) if isinstance(self.space, Continuous) else 0

    @property
    def _steps(self) -> int:
        """The radius as a number of steps between cells."""
        return self.space._steps_within(self.radius) if self._dimensions else int(self.radius)

    def _cut_bins(self) -> Bins | None:
        return Bins(self.space, self.radius) if self._dimensions else None

    def set_cells(self, **fields: ArrayLike) -> None:
        """Give fields a value for each cell: by cell number, or as an image of rows.

        `active` is False for the cells that start asleep, unless the cells have such a field.
        """
        kind, size = self._kinds[type(self._cell)], self._cells.size
        columns = self._batches[kind][0].columns
        for name, values in fields.items():
            is_status = name == "active" and not hasattr(self._cell, name)
            array, shape = np.asarray(values), () if is_status else kind.field(name).shape
            rows = [getattr(self._cells, side, 1) for side in ("depth", "height", "width")]
            if array.shape in ((*rows, *shape), (*rows[1:], *shape)) and array.ndim > len(shape):
                array = array.reshape(-1, *shape)
            if not is_status:
                columns[name] = kind.column(name, array, size)
            elif array.dtype == np.bool_ and array.shape in ((), (size,)):
                kind.can_sleep, columns[IS_ASLEEP] = True, ~array
            else:
                raise InputError(
                    f"`active` must be a bool, or {size:,} of them, by cell number or as an image "
                    f"of rows. It has {array.dtype} in the shape {np.shape(values)}."
                )

    def add(self, agent: Any, /, count: int = 1, at: ArrayLike = 0, **fields: ArrayLike) -> range:
        """Add `count` agents like `agent`, and return their ids, which count from 0 in each class.

        `at` is their cell or, in a `Continuous`, their position. It and each of the `fields` is
        one value for all, or one for each.
        """
        count = whole_number("count", count, 0, MAX_AGENTS)
        if self._dimensions:
            points = checked_points(self.space, at, count)
            batch = Batch(count, {POSITION: points}, cells_of(self.space, points))
            return self._add_batch(agent, batch, fields)
        cells = np.array(at)
        if (cells.size and cells.dtype.kind not in "iu") or cells.shape not in ((), (count,)):
            raise InputError(f"`at` must be the number of a cell, or {count:,} of them.")
        for cell in cells[(cells < 0) | (cells >= self.space.size)][:1].tolist():
            raise InputError(f"Cell {cell} is outside the world, of {self.space.size:,} cells.")
        return self._add_batch(agent, Batch(count, {}, np.broadcast_to(cells, count)), fields)

    def scatter(
        self, agent: Any, /, count: int, distinct: bool = False, **fields: ArrayLike
    ) -> range:
        """Like `add`, in cells that the run's seed draws uniformly. Ids follow their order.

        No two agents scattered with `distinct` share a cell, whatever their call or class. In a
        `Continuous`, each is at a uniform point of a cell that is no obstacle.
        """
        count = whole_number("count", count, 0, MAX_AGENTS)
        batches = (batch for own in self._batches.values() for batch in own)
        total = count + sum(batch.count for batch in batches if batch.distinct)
        free = getattr(self.space, "free", None)
        room = self._cells.size if free is None else int(free.sum())
        if count and not room:
            raise InputError("There is no free cell in which to scatter agents.")
        if distinct and total > room:
            raise InputError(f"{total:,} agents do not fit in {room:,} distinct cells.")
        return self._add_batch(agent, Batch(count, {}, None, distinct), fields)

    def _add_batch(self, agent: Any, batch: Batch, fields: dict[str, Any]) -> range:
        kind = self._kinds.get(type(agent)) or Kind(agent, "agent", self._dimensions)
        if kind.role != "agent":
            raise ModelError(f"{kind.name} is the world's {kind.role}, so it cannot be an agent.")
        if any(other.name == kind.name for other in self._batches if other is not kind):
            raise ModelError(f"Two different classes in this world are called {kind.name}.")
        first = self._counts.get(kind, 0)
        whole_number(f"The number of {kind.name}s", first + batch.count, 0, MAX_AGENTS)
        batch.columns |= kind.columns(agent, batch.count, fields)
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
