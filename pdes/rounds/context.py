"""The `ctx` of a world's methods.

Methods that raise `NotImplementedError` here are supplied by `pdes.rounds.reference` and by
`pdes.rounds.compiler.context`. The others are written once, in the Python that `pdes.jit` compiles.
"""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from numpy.typing import NDArray

from pdes.errors import ModelError
from pdes.kernel.rng import Rng


class RoundContext:
    """What a phase, a handler or a rule can read and do. It is their first argument, `ctx`.

    A *step* is one phase of one class, or one wave of the rules or handlers that follow from it.
    Reads show the world as it stood when the step began. Writes are applied when it ends, in the
    order of the writers' ids. Claims, proposals and messages are settled before the next phase.
    Wherever a method takes a cell, it takes a cell's number too. Wherever it takes an agent's id,
    it takes an agent from `agents` too.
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
    _radius: int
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
        if not 0 <= radius <= self._radius:
            raise ModelError(f"A radius of {radius} is beyond the world's, {self._radius}.")
        centre = self.here
        for cell in self.space.around(centre, radius):
            if here or cell != centre:
                yield self._cell(cell)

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

    def step(self, direction: int) -> bool:
        """Move to the neighbouring cell in `direction`. At an edge, stay and return False."""
        cell: int = self.space.neighbour(self.here, direction)
        if cell >= 0:
            self.move(cell)
        return cell >= 0

    def move(self, cell: Any) -> None:
        """Move this agent to any cell, however far."""
        raise NotImplementedError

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
        """Add an agent like the first of its class, but for `fields`. By default, in this cell."""
        raise NotImplementedError

    def die(self) -> None:
        """Remove this agent when the step ends. Its id is never used again."""
        raise NotImplementedError

    def sleep(self) -> None:
        """Run no more phases. This agent stays where it is, and still gets messages."""
        raise NotImplementedError

    def wake(self) -> None:
        """Make this agent run phases again. Only a handler or a rule runs on one that sleeps."""
        raise NotImplementedError

    # Messages and conflicts. They are settled before the next phase.

    def send(self, to: Any, handler: Callable[..., object], *args: Any) -> None:
        """Call `handler(ctx, *args)` on the agent or cell whose id is `to`, however far away.

        An id is that of the one class that has this very handler. If `to` is an agent itself, its
        class may also inherit the handler or override it. `args` are numbers, constant strings,
        None, or tuples of them. A message to a dead agent is dropped.
        """
        raise NotImplementedError

    def post(self, handler: Callable[..., object], *args: Any, radius: int = 1) -> None:
        """Send to every other agent or cell of the handler's class within `radius` steps."""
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
        """Count the active agents of a class and its subclasses. Only the observer can call it."""
        raise ModelError("Only the observer can call ctx.count. Let it keep the number in a field.")

    def columns(self, kind: type, every: int = 1) -> Mapping[str, NDArray[Any]]:
        """Return the fields of a class of agents, or of the cells, as read-only arrays by name.

        They hold the living members whose ids are multiples of `every`. Agents also have the
        columns `id`, `cell` and `active`. A class with subclasses gives the columns that they all
        have, class by class. Only the observer can call it.
        """
        raise ModelError("Only the observer can call ctx.columns: an agent sees only what is near.")

    def _number_in_radius(self, cell: Any) -> int:
        """Return a cell's number, and raise if the running member may not read that cell."""
        number = self._number(cell)
        if not self._is_cell_view(cell) and not self.space._is_within(
            self.here, number, self._radius
        ):
            raise ModelError(
                f"Cell {number} is beyond the world's radius, {self._radius}, from cell "
                f"{self.here}. Widen the radius, or send a message."
            )
        return number

    def _recipients(self, kind: Any, radius: int) -> Iterator[int]:
        """Yield the ids of the members of `kind` that `post` reaches."""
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
        size: int = self.space.size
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

    def _number(self, cell: Any) -> int:
        """Return the checked number of a cell that is given as a view or as a number."""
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
