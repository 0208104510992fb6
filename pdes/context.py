"""What a handler can do. Each engine has its own implementation of this interface."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol, SupportsFloat, SupportsIndex

from pdes.kernel.rng import Rng


class States(Protocol):
    def __getitem__(self, lp: SupportsIndex, /) -> Any: ...

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Any]: ...


class Context(Protocol):
    """The first argument of every handler. It belongs to the running LP, for one event."""

    @property
    def now(self) -> float:
        """The event's time."""

    @property
    def id(self) -> int:
        """The running LP."""

    @property
    def sender(self) -> int:
        """The LP that sent the event."""

    @property
    def rng(self) -> Rng:
        """This LP's random stream, a function of the seed and the LP's id alone."""

    @property
    def states(self) -> States:
        """`states[i]` is a proxy to read, write and call LP `i`. It dies with the event."""

    def send(
        self,
        to: SupportsIndex,
        delay: SupportsFloat,
        handler: Callable[..., object] | str,
        *args: Any,
        priority: int = 0,
    ) -> int:
        """Schedule a call of `handler`, a method or its name, on LP `to`. Returns a ticket.

        The arguments travel by value. Among events of one time and depth, a lower `priority`
        runs first.
        """

    def cancel(self, ticket: int) -> None:
        """Withdraw an event that this LP sent to itself. Does nothing if it has run."""

    def emit(self, table: str, /, **fields: Any) -> None:
        """Add a row to an output table, once this event commits."""

    def stop(self) -> None:
        """End the run after exactly this event."""
