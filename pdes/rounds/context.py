"""The `ctx` of a world's methods.

Methods that raise `NotImplementedError` here are supplied by `pdes.rounds.reference` and by
`pdes.rounds.compiler.context`. The others are written once, in the Python that `pdes.jit` compiles.
"""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.errors import ModelError
from pdes.kernel.rng import Rng
from pdes.space.continuous import Point, greatest_square


class RoundContext:
    """What a phase, a handler or a rule can read and do. It is their first argument, `ctx`.

    A *step* is one phase of one class, or one wave of the rules or handlers that follow from it.
    Reads show the world as it stood when the step began. Writes are applied when it ends, in the
    order of the writers' ids. Claims, proposals and messages are settled before the next phase.
    Wherever a method takes a cell, it takes a cell's number too. Wherever it takes an agent's id,
    it takes an agent from `agents` or `nearby` too. In a `Continuous` space, a point stands for the
    cell that it is in, and a cell for its centre.
    """

    round: int
    """The number of this round, from 0."""
    repetition: int
    """The number of this pass through the innermost `Repeat`, from 0."""
    id: int
    """The running agent's id within its class, or the running cell's number."""
    here: int
    """The number of the cell that the running agent was in when this step began."""
    sender: int
    """In a handler or a rule, the id of the agent or cell that sent the call."""
    accepted: bool
    """Whether this agent's latest claim or proposal, in any earlier step, was accepted.

    It stands until the next one is answered. `check` reports a True from an earlier round.
    """
    rng: Rng
    """A random stream that depends only on the seed, the class, the id, the round and the step."""
    space: Any
    """The world's space."""
    observer: Any
    """The observer. Read its fields directly, and change them with `add`, `write` and the like."""
    _cells: Any  # the space, or the grid under it
    _bins: Any  # of a continuous space, and else None
    _radius: float  # the world's
    _steps: int  # the same, between cells
    _slot: int
    _layers: int

    # Reading. All of it shows the world as it stood when the step began.

    def cell(self, number: Any = None) -> Any:
        """Return a read-only cell within the world's radius, by default this one.

        It has the fields of the world's cell class, and its number as `id`.
        """
        if number is None:
            return self._cell(self.here)
        else:
            return self._cell(self._number_in_radius(number))

    def neighbours(self, radius: int = 1, here: bool = False) -> Iterator[Any]:
        """Yield each other cell within `radius` steps, once. With `here`, yield this one too.

        `radius` can be at most the world's.
        """
        self._check_steps(radius)
        centre = self.here
        for cell in self._cells.around(centre, radius):
            if here or cell != centre:
                yield self._cell(cell)

    def edges(self) -> Iterator[tuple[Any, float]]:
        """Yield the cell at the end of each edge from this one, and the edge's weight.

        They come in the order of directions. Every step of a lattice is an edge of weight 1.
        """
        self._check_steps(1)
        for cell, weight in self._cells._edges(self.here):
            yield self._cell(cell), weight

    @property
    def position(self) -> NDArray[np.float64]:
        """In a `Continuous`, the running agent's position when this step began, which is read-only.

        For a cell it is the centre.
        """
        self._continuous("position")
        return self._own_position()

    def nearby(
        self, kind: type, radius: float | None = None, itself: bool = False
    ) -> Iterator[tuple[Any, NDArray[np.float64], float]]:
        """In a `Continuous`, yield each other agent of the class `kind` within a distance.

        Each comes once, with the shortest vector to it and that vector's length. It is as in
        `agents`, and has a `position` too. The order is the same on every engine.

        Args:
            kind: A class of agents. Those of its subclasses come too, class by class.
            radius: The greatest distance. It is the world's by default, and at most.
            itself: Whether the running agent comes too, if it is of that class.
        """
        space = self._continuous("nearby")
        for cls in self._classes_under(kind):
            for slot, offset, distance in self._within(
                cls, self._radius if radius is None else radius, itself
            ):
                yield self._agent(cls, slot), space._array(offset), distance

    def crowd(self, cell: Any = None, kind: type | None = None) -> int:
        """Count the agents in a cell, by default this one: all, or those of the class `kind`.

        Subclasses and sleeping agents count too. The cell must be within the world's radius.
        """
        return self._crowd(self.here if cell is None else self._number_in_radius(cell), kind)

    def agents(self, kind: type, cell: Any = None) -> Iterator[Any]:
        """Yield the agents of the class `kind` in a cell, by default this one, in the order of ids.

        Each is read-only, and has its fields, an `id` and a `cell`. Those of subclasses come too,
        class by class. The cell must be within the world's radius.
        """
        number = self.here if cell is None else self._number_in_radius(cell)
        for cls in self._classes_under(kind):
            slot = -1
            for _ in range(self._count_in_cell(cls, number)):
                slot = self._next_in_cell(cls, number, slot)
                yield self._agent(cls, slot)

    def trail(self, layer: int, cell: Any = None) -> float:
        """Return the strength of one layer of the trails in a cell, by default this one.

        The cell must be within the world's radius.
        """
        return self._strength(
            self._place(layer, self.here if cell is None else self._number_in_radius(cell))
        )

    # Writing. All of it is applied when the step ends, in the order of ids.

    def step(self, direction: Any) -> bool:
        """Move to the neighbouring cell in `direction` or, in a `Continuous`, by that vector.

        If an edge or an obstacle is in the way, stay and return False.
        """
        if self._bins is None:
            cell: int = self.space.neighbour(self.here, direction)
            if cell >= 0:
                self.move(cell)
            return cell >= 0
        else:
            start, vector = self._own_point(), self.space._point(direction)
            is_clear: bool = self.space._can_step(start, vector)
            if is_clear:
                self._move_to(self.space._after(start, vector))
            return is_clear

    def move(self, cell: Any) -> None:
        """Move this agent to any cell or, in a `Continuous`, to any free point, however far."""
        if self._bins is None:
            self._move(self._number(cell))
        else:
            self._move_to(self._free_point(cell))

    def add(self, target: Any, /, **amounts: float) -> None:
        """Add to fields of any cell, or of `ctx.observer`."""
        raise NotImplementedError

    def write(self, target: Any, /, **values: float) -> None:
        """Set fields of any cell, or of `ctx.observer`. Of several writes, the last id's stays."""
        raise NotImplementedError

    def maximise(self, target: Any, /, **values: float) -> None:
        """Raise fields of any cell, or of `ctx.observer`, to at least these values."""
        raise NotImplementedError

    def minimise(self, target: Any, /, **values: float) -> None:
        """Lower fields of any cell, or of `ctx.observer`, to at most these values."""
        raise NotImplementedError

    def deposit(self, layer: int, amount: float, cell: Any = None) -> None:
        """Add to one layer of the world's trails in any cell, by default this one."""
        if not math.isfinite(amount):
            raise ModelError(f"A deposit must be a finite number, not {amount}.")
        place = self._place(layer, self.here if cell is None else self._number(cell))
        self._deposit(place, float(amount))

    def spawn(self, kind: type, /, cell: Any = None, **fields: float) -> None:
        """Add an agent like the first of its class, but for `fields`. By default, right here."""
        raise NotImplementedError

    def die(self) -> None:
        """Remove this agent when the step ends. Its id is never used again."""
        raise NotImplementedError

    def sleep(self) -> None:
        """Run no more phases. This agent or cell stays where it is, and still gets messages."""
        raise NotImplementedError

    def wake(self) -> None:
        """Make this agent or cell run phases again. Only a handler or a rule runs on a sleeper."""
        raise NotImplementedError

    # Messages and conflicts. They are settled before the next phase.

    def send(self, to: Any, handler: Callable[..., object], *args: Any) -> None:
        """Call `handler(ctx, *args)` on the agent or cell whose id is `to`, however far away.

        An id is that of the one class that has this very handler. If `to` is an agent itself, its
        class may also inherit the handler or override it. `args` are numbers, constant strings,
        None, or tuples of them. A message to a dead agent is dropped.
        """
        raise NotImplementedError

    def post(self, handler: Callable[..., object], *args: Any, radius: float = 1) -> None:
        """Send to every other agent or cell of the handler's class within `radius` steps.

        In a `Continuous`, `radius` is a distance: to an agent, or to the centre of a cell.
        """
        raise NotImplementedError

    def claim(
        self, target: Any, *, kind: type | None = None, priority: float = 0, capacity: int = 1
    ) -> None:
        """Bid for a cell, or for an agent of class `kind`. `ctx.accepted` then has the answer.

        The bids on one target are ordered from the highest priority, with ties broken at random.
        `capacity` belongs to each claim, not to the target: a claim wins if fewer bids than that
        come before it. An agent can make one claim or proposal in a step.
        """
        raise NotImplementedError

    def propose(self, to: Any, rule: Callable[..., bool], *args: Any, priority: float = 0) -> None:
        """Bid like `claim`, but let `rule` decide. `ctx.accepted` then has the answer.

        `rule(ctx, *args)` is called on `to` for each proposal in turn, and returns True to accept.
        """
        raise NotImplementedError

    # Output, and views of the whole world. The observer's `ctx` has only these, and `round`,
    # `repetition`, `rng`, `space` and `observer`.

    def emit(self, table: str, /, **fields: Any) -> None:
        """Add a row to an output table. Its `time` is the round, and its `lp` is `ctx.id`."""
        raise NotImplementedError

    def stop(self) -> None:
        """End the run after this round."""
        raise NotImplementedError

    @property
    def trails(self) -> Any:
        """All the trails, for the observer only. `strongest(layers)` gives an array over cells."""
        raise ModelError("Only the observer has ctx.trails. An agent reads one with ctx.trail.")

    def count(self, kind: type) -> int:
        """Count the active cells, or agents of a class and its subclasses. For the observer."""
        raise ModelError("Only the observer can call ctx.count. Let it keep the number in a field.")

    def columns(self, kind: type, every: int = 1) -> Mapping[str, NDArray[Any]]:
        """Return the fields of a class of agents, or of the cells, as read-only arrays by name.

        They hold the living members whose ids are multiples of `every`. Agents also have the
        columns `id`, `cell` and `active`, and in a `Continuous` also `position`. Cells that can
        sleep have `active`. A class with subclasses gives the columns that they all have, class by
        class. Only the observer can call it.
        """
        raise ModelError("Only the observer can call ctx.columns: an agent sees only what is near.")

    def _number_in_radius(self, cell: Any) -> int:
        """Return a cell's number, and raise if the running member may not read that cell."""
        number = self._number(cell)
        if not self._is_cell_view(cell) and not self._cells._is_within(
            self.here, number, self._steps
        ):
            raise ModelError(
                f"Cell {number} is beyond the world's radius, {self._radius}, from cell "
                f"{self.here}. Widen the radius, or send a message."
            )
        return number

    def _check_steps(self, radius: int) -> None:
        if not 0 <= radius <= self._steps:
            raise ModelError(
                f"A radius of {radius} is beyond the world's, in steps between cells. "
                f"Give one from 0 to {self._steps}, or widen it by World(radius=...)."
            )

    def _check_distance(self, radius: float) -> None:
        if not 0 <= radius <= self._radius:
            raise ModelError(
                f"A radius of {radius} is beyond the world's, {self._radius}. "
                "Give one from 0 to that, or widen it by World(radius=...)."
            )

    def _continuous(self, name: str) -> Any:
        """Return the space, and raise unless it is continuous."""
        if self._bins is None:
            raise ModelError(f"ctx.{name} needs a pdes.Continuous. This space has only cells.")
        return self.space

    def _is_point(self, place: Any) -> bool:
        return self._bins is not None and isinstance(place, tuple | list | np.ndarray)

    def _number(self, cell: Any) -> int:
        """Return the checked number of a cell that is given as a view, a number or a point."""
        if self._is_point(cell):
            return self.space._cell_of(self.space._inside(cell))
        else:
            return self._number_of_cell(cell)

    def _free_point(self, place: Any) -> Point:
        """Return a point, or the centre of a cell. Raise unless an agent can be there."""
        if place is None:
            point = self._own_point()
        elif self._is_point(place):
            point = self.space._inside(place)
        else:
            point = self.space._centre(self._number_of_cell(place))
        if not self.space._is_free_at(point):
            raise ModelError(f"{self.space._tuple(point)} is in an obstacle.")
        return point

    def _move_to(self, point: Point) -> None:
        self._move(self.space._cell_of(point))
        self._set_position(point)

    def _within(
        self, kind: type, radius: float, itself: bool
    ) -> Iterator[tuple[int, Point, float]]:
        """Yield the slot of each agent of exactly this class within `radius`, by bin and by id.

        With it come the vector to it, and its distance.
        """
        self._check_distance(radius)
        centre, reach = self._own_point(), float(radius)
        skipped, bound = (
            self._slot if self._is_own(kind) and not itself else -1,
            greatest_square(reach),
        )
        for first, end in self._bins.runs(centre, reach):
            for slot, offset, distance in self._search(kind, first, end, centre, bound):
                if slot != skipped:
                    yield slot, offset, distance

    def _recipients(self, kind: Any, radius: Any) -> Iterator[int]:
        """Yield the ids of the members of `kind` that `post` reaches."""
        if self._bins is None:
            yield from self._recipients_by_steps(kind, radius)
        elif self._is_cell(kind):
            self._check_distance(radius)
            space, centre = self.space, self._own_point()
            for cell in self._cells.around(self.here, self._steps):
                distance = math.sqrt(space._square(space._offset(centre, space._centre(cell))))
                if distance <= radius and not (self._is_own(kind) and cell == self.here):
                    yield cell
        else:
            for slot, _, _ in self._within(kind, radius, False):
                yield self._agent(kind, slot).id

    def _recipients_by_steps(self, kind: Any, radius: int) -> Iterator[int]:
        for cell in self.neighbours(radius, not self._is_cell(kind) or not self._is_own(kind)):
            if self._is_cell(kind):
                yield cell.id
            else:
                slot = -1
                for _ in range(self._count_in_cell(kind, cell.id)):
                    slot = self._next_in_cell(kind, cell.id, slot)
                    agent = self._agent(kind, slot)
                    if not self._is_own(kind) or agent.id != self.id:
                        yield agent.id

    def _place(self, layer: int, cell: int) -> int:
        """Return the index of one layer of one cell among all the trails."""
        if (layer < 0) | (layer >= self._layers):
            raise ModelError(f"The trails have {self._layers} layers from 0, so not {layer}.")
        size: int = self._cells.size
        return self._as_int(layer) * size + cell

    def _as_int(self, number: int) -> int:
        return operator.index(number)

    def _strength(self, place: int) -> float:
        raise NotImplementedError

    def _deposit(self, place: int, amount: float) -> None:
        raise NotImplementedError

    def _cell(self, number: int) -> Any:
        raise NotImplementedError

    def _agent(self, kind: type, slot: int) -> Any:
        raise NotImplementedError

    def _number_of_cell(self, cell: Any) -> int:
        """Return the checked number of a cell that is given as a view or as a number."""
        raise NotImplementedError

    def _move(self, cell: int) -> None:
        raise NotImplementedError

    def _set_position(self, point: Point) -> None:
        raise NotImplementedError

    def _own_position(self) -> NDArray[np.float64]:
        raise NotImplementedError

    def _own_point(self) -> Point:
        """Return the running agent's position, or the running cell's centre."""
        raise NotImplementedError

    def _search(
        self, kind: type, first: int, end: int, centre: Point, bound: float
    ) -> Iterator[tuple[int, Point, float]]:
        """Do `_within` on a range of bins, for the squared distances that are at most `bound`."""
        raise NotImplementedError

    def _is_cell_view(self, cell: Any) -> bool:
        """Return whether `cell` came from `ctx`, and so is within the radius."""
        raise NotImplementedError

    def _is_cell(self, kind: type) -> bool:
        """Return whether `kind` is the class of the cells."""
        raise NotImplementedError

    def _is_own(self, kind: type) -> bool:
        """Return whether `kind` is the class of the running member."""
        raise NotImplementedError

    def _crowd(self, cell: int, kind: type | None) -> int:
        raise NotImplementedError

    def _classes_under(self, kind: type) -> tuple[type, ...]:
        """Return the classes of agents that are `kind` or its subclasses, for a loop over them."""
        raise NotImplementedError

    def _count_in_cell(self, kind: type, cell: int) -> int:
        """Count the agents of exactly this class in a cell."""
        raise NotImplementedError

    def _next_in_cell(self, kind: type, cell: int, previous: int) -> int:
        """Return the slot of the next agent in a cell, or of the first if `previous` is -1."""
        raise NotImplementedError
