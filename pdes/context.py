"""Declares `Context`, the interface that a handler sees. Each event engine implements it."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol, SupportsFloat, SupportsIndex

from pdes.kernel.rng import Rng


class States(Protocol):
    """The LPs of a model, by id. Any but the running one comes as a proxy."""

    def __getitem__(self, lp: SupportsIndex, /) -> Any: ...

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Any]: ...


class Context(Protocol):
    """The first argument of every handler. It belongs to the running LP, for one event.

    A handler is a method `(self, ctx, *args)` of an LP. What it prints appears once, in event
    order, when its event commits.
    """

    @property
    def now(self) -> float:
        """The simulated time of this event."""

    @property
    def id(self) -> int:
        """The id of the running LP."""

    @property
    def sender(self) -> int:
        """The id of the LP that sent this event."""

    @property
    def rng(self) -> Rng:
        """This LP's random stream, a function of the seed and the LP's id alone."""

    @property
    def states(self) -> States:
        """All LPs: `states[i]` is a proxy to read, write and call LP `i`, until the event ends."""

    def send(
        self,
        to: SupportsIndex,
        delay: SupportsFloat,
        handler: Callable[..., object] | str,
        *args: Any,
        priority: int = 0,
    ) -> int:
        """Schedule a call of a handler on an LP, at `now + delay`.

        Args:
            to: The id of the receiving LP, which may be this one.
            delay: The simulated time until the call. It may be 0.
            handler: A method or its name. It is looked up by name on the receiver. A method that
                is bound to some third object is refused.
            *args: The handler's arguments. They are copied, so neither end sees the other's
                changes, even if both ends are one LP.
            priority: A 32-bit integer. Among events of one time and depth, a lower one runs first.

        Returns:
            A ticket for `cancel`. It is equal on every engine.
        """

    def send_at(
        self,
        to: SupportsIndex,
        time: SupportsFloat,
        handler: Callable[..., object] | str,
        *args: Any,
        priority: int = 0,
    ) -> int:
        """Schedule a call of a handler at exactly `time`, which is `now` or later.

        The rest is as for `send`, whose `now + (time - now)` may round to another time.
        """

    def cancel(self, ticket: int) -> None:
        """Withdraw an event that this LP sent to itself. Does nothing if it has run."""

    def emit(self, table: str, /, **fields: Any) -> None:
        """Add a row to an output table, once this event commits.

        A table's first row fixes its fields. The names `time` and `lp` are reserved.
        """

    def on_commit(self, function: Callable[..., object], /, *args: Any) -> None:
        """Call `function(*args)` once this event commits, in the process that began the run.

        It is for an action outside the model, such as writing to a file. Such calls are made once,
        in event order. What the LP or the handler holds is copied now. An object that the code
        reaches through a global or enclosing variable, or a class attribute, is the caller's own.
        """

    def stop(self) -> None:
        """End the run after exactly this event."""
