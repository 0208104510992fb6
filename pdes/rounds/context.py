"""What a phase can do. Each engine supplies the methods that are left open here.

The others are written once, in the Python that `pdes.jit` compiles.
"""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from numpy.typing import NDArray

from pdes.errors import ModelError
from pdes.kernel.rng import Rng


class RoundContext:
    """The first argument of every phase. Wherever it takes a cell, it takes a cell's number too."""

    round: int
    """The number of this round, from 0."""
    repetition: int
    """The number of this pass through the innermost `Repeat`, from 0."""
    id: int
    """The running agent's id within its class, or the running cell's number."""
    here: int
    """The number of the cell that it was in when this phase began."""
    sender: int
    """In a handler or a rule, the id of the agent or cell that sent the call."""
    accepted: bool
    """Whether this agent's latest claim or proposal, in any earlier phase, was accepted."""
    rng: Rng
    """Draws that depend only on the seed, the class, the id, and where the run stands."""
    space: Any
    """The world's space."""
    observer: Any
    """The observer, to read and to add to."""
    _radius: int
    _layers: int

    # Reading. All of it shows the world as it stood when the phase began.

    def cell(self, number: Any = None) -> Any:
        """A cell within the world's radius, by default this one. It has its fields, and an `id`."""
        if number is None:
            return self._cell(self.here)
        else:
            return self._cell(self._number_in_radius(number))

    def neighbours(self, radius: int = 1, here: bool = False) -> Iterator[Any]:
        """Each other cell within `radius` steps, once. With `here`, this one too."""
        if not 0 <= radius <= self._radius:
            raise ModelError(f"A radius of {radius} is beyond the world's, {self._radius}.")
        centre = self.here
        for cell in self.space.around(centre, radius):
            if here or cell != centre:
                yield self._cell(cell)

    def crowd(self, cell: Any = None, kind: type | None = None) -> int:
        """The number of agents in a cell, by default this one: all, or those of one class."""
        return self._crowd(self.here if cell is None else self._number_in_radius(cell), kind)

    def agents(self, kind: type, cell: Any = None) -> Iterator[Any]:
        """The agents of one class in a cell, by id. Each has its fields, an `id` and a `cell`."""
        number = self.here if cell is None else self._number_in_radius(cell)
        slot = -1
        for _ in range(self._crowd(number, kind)):
            slot = self._next_in_cell(kind, number, slot)
            yield self._agent(kind, slot)

    def trail(self, layer: int, cell: Any = None) -> float:
        """The strength of one layer of the world's trails in a cell, by default this one."""
        return self._strength(
            self._place(layer, self.here if cell is None else self._number_in_radius(cell))
        )

    # Writing. All of it lands when the phase ends, in the order of ids.

    def step(self, direction: int) -> bool:
        """Move to a neighbouring cell. At an edge, stay and return False."""
        cell: int = self.space.neighbour(self.here, direction)
        if cell >= 0:
            self.move(cell)
        return cell >= 0

    def move(self, cell: Any) -> None:
        """Move to any cell."""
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
        raise NotImplementedError

    def sleep(self) -> None:
        """Run no more phases. This agent stays where it is, and still gets messages."""
        raise NotImplementedError

    def wake(self) -> None:
        """In a handler: run phases again."""
        raise NotImplementedError

    # Messages and conflicts. They are settled before the next phase.

    def send(self, to: Any, handler: Callable[..., object], *args: Any) -> None:
        """Call `handler` on the agent or cell of its class whose id is `to`, however far away."""
        raise NotImplementedError

    def post(self, handler: Callable[..., object], *args: Any, radius: int = 1) -> None:
        """Send to every other agent or cell of the handler's class within `radius` steps."""
        raise NotImplementedError

    def claim(
        self, target: Any, *, kind: type | None = None, priority: float = 0, capacity: int = 1
    ) -> None:
        """Bid for a cell, or for an agent of class `kind`. `ctx.accepted` then has the answer.

        Bids are ranked from the highest priority, with ties by lot. The first `capacity` win.
        """
        raise NotImplementedError

    def propose(self, to: Any, rule: Callable[..., bool], *args: Any, priority: float = 0) -> None:
        """Like `claim`, but `rule` decides: it is called on `to` for each proposal in turn."""
        raise NotImplementedError

    # Output. The observer has these, `round`, `repetition`, `rng`, `space`,
    # `trails`, and the last two.

    def emit(self, table: str, /, **fields: Any) -> None:
        """Add a row to an output table. Its `time` is the round, and its `lp` is `ctx.id`."""
        raise NotImplementedError

    def stop(self) -> None:
        """End the run after this round."""
        raise NotImplementedError

    @property
    def trails(self) -> Any:
        """For the observer: all the trails. `strongest(layers)` gives an array over the cells."""
        raise ModelError("Only the observer has ctx.trails. An agent reads one with ctx.trail.")

    def count(self, kind: type) -> int:
        """For the observer: the number of active agents of a class."""
        raise ModelError("Only the observer can call ctx.count. Let it keep the number in a field.")

    def columns(self, kind: type, every: int = 1) -> Mapping[str, NDArray[Any]]:
        """For the observer: the fields of some agents or of the cells, for ids `every` apart."""
        raise ModelError("Only the observer can call ctx.columns: an agent sees only what is near.")

    def _number_in_radius(self, cell: Any) -> int:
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
        """The ids that `post` reaches."""
        for cell in self.neighbours(radius, not self._is_cell(kind) or not self._is_own(kind)):
            if self._is_cell(kind):
                yield cell.id
            else:
                for agent in self.agents(kind, cell):
                    if not self._is_own(kind) or agent.id != self.id:
                        yield agent.id

    def _place(self, layer: int, cell: int) -> int:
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
        """The checked number of a cell that is given either way."""
        raise NotImplementedError

    def _is_cell_view(self, cell: Any) -> bool:
        """Whether `cell` came from `ctx`, and so is within the radius."""
        raise NotImplementedError

    def _is_cell(self, kind: type) -> bool:
        raise NotImplementedError

    def _is_own(self, kind: type) -> bool:
        raise NotImplementedError

    def _crowd(self, cell: int, kind: type | None) -> int:
        raise NotImplementedError

    def _next_in_cell(self, kind: type, cell: int, previous: int) -> int:
        """The slot of the next agent in a cell, or of the first if `previous` is -1."""
        raise NotImplementedError
