"""Defines `Model`: the logical processes to simulate, and what to make of a run."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Self

from pdes.errors import InputError, ModelError, whole_number

if TYPE_CHECKING:
    from pdes.result import Result

MAX_LPS = 2**31 - 2


class Model:
    """An event model: logical processes (LPs) that send each other events.

    An LP is any plain object, and its handlers are methods `(self, ctx, *args)`. If it has a
    method `start(self, ctx)`, that runs at time 0. A run works on copies, so a model can be run
    again. `len(model)` is the number of LPs, which is fixed for a run.

    Args:
        lps: The LPs. They get ids from 0, in this order.
        until: The default horizon.
        summary: Makes a dict of figures from a `Result`.
        picture: Makes a matplotlib figure from a `Result`, for the report.
        animation: Makes frames from a `Result`, for the report's player and `animation.gif`. Each
            is an array of uint8 with the shape (height, width, 3).
    """

    animation: "Callable[[Result], Iterable[Any]] | None" = None

    def __init__(
        self,
        lps: Iterable[Any] = (),
        until: float | None = None,
        summary: "Callable[[Result], dict[str, Any]] | None" = None,
        picture: "Callable[[Result], Any] | None" = None,
        animation: "Callable[[Result], Iterable[Any]] | None" = None,
    ) -> None:
        self.until = until
        self.summary = summary
        self.picture = picture
        self.animation = animation
        self._make: Callable[[int], Any] | None = None
        self._made = 0  # the first ids are lazy, and the rest are in `_added`
        self._added: list[Any] = []
        if not isinstance(lps, Iterable):
            raise InputError(f"A model takes a list of LPs, as in Model([{type(lps).__name__}()]).")
        for lp in lps:
            self.add(lp)

    @classmethod
    def lazy(
        cls,
        count: int,
        make: Callable[[int], Any],
        until: float | None = None,
        summary: "Callable[[Result], dict[str, Any]] | None" = None,
        picture: "Callable[[Result], Any] | None" = None,
        animation: "Callable[[Result], Iterable[Any]] | None" = None,
    ) -> Self:
        """Make a model of `count` LPs, where `make(i)` builds LP `i` on the worker that owns it.

        The other arguments are those of `Model`.
        """
        model = cls((), until, summary, picture)
        model.animation = animation
        model._made, model._make = whole_number("count", count, 0, MAX_LPS), make
        return model

    def add(self, lp: Any) -> int:
        """Add an LP, and return its id."""
        self._added.append(checked(len(self), lp))
        return len(self) - 1

    def __len__(self) -> int:
        return self._made + len(self._added)


def is_lazy(model: Model) -> bool:
    """Tell whether some of a model's LPs are built on demand."""
    return model._made > 0


def build_lps(model: Model, ids: Iterable[int]) -> list[Any]:
    """Return the LPs with these ids, building the lazy ones. The others are not copied."""
    make, made, added = model._make, model._made, model._added
    return [checked(lp, make(lp)) if make and lp < made else added[lp - made] for lp in ids]


def added_ids(model: Model) -> dict[int, int]:
    """Map the address of each LP that is not lazy to its id."""
    return {id(state): lp for lp, state in enumerate(model._added, model._made)}


def checked(lp: int, state: Any) -> Any:
    """Return `state`, or raise `ModelError` if it cannot be an LP."""
    if isinstance(state, type):
        raise ModelError(f"LP {lp} is the class {state.__name__}. Give an instance of it.")
    if state is None or isinstance(state, int | float | str | bytes):
        raise ModelError(f"LP {lp} is {state!r}. An LP is an object with attributes and handlers.")
    return state
