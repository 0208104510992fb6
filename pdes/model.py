"""A model: the logical processes to simulate, and what to make of a run."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Self

from pdes.errors import InputError, ModelError, whole_number

if TYPE_CHECKING:
    from pdes.result import Result

MAX_LPS = 2**31 - 2


class Model:
    """Logical processes (LPs), numbered from 0 in the order given. An LP is any plain object.

    `until` is the default horizon. `summary` makes a dict of figures from a `Result`, and
    `picture` a matplotlib figure. A run works on copies, so a model can be run again.
    """

    def __init__(
        self,
        lps: Iterable[Any] = (),
        until: float | None = None,
        summary: "Callable[[Result], dict[str, Any]] | None" = None,
        picture: "Callable[[Result], Any] | None" = None,
    ) -> None:
        self.until = until
        self.summary = summary
        self.picture = picture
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
    ) -> Self:
        """A model of `count` LPs, where `make(i)` builds LP `i` on the worker that owns it."""
        model = cls((), until, summary, picture)
        model._made, model._make = whole_number("count", count, 0, MAX_LPS), make
        return model

    def add(self, lp: Any) -> int:
        """Add an LP, and return its id."""
        self._added.append(checked(len(self), lp))
        return len(self) - 1

    def __len__(self) -> int:
        return self._made + len(self._added)


def is_lazy(model: Model) -> bool:
    return model._made > 0


def build_lps(model: Model, ids: Iterable[int]) -> list[Any]:
    make, made, added = model._make, model._made, model._added
    return [checked(lp, make(lp)) if make and lp < made else added[lp - made] for lp in ids]


def checked(lp: int, state: Any) -> Any:
    if isinstance(state, type):
        raise ModelError(f"LP {lp} is the class {state.__name__}. Give an instance of it.")
    if state is None or isinstance(state, int | float | str | bytes):
        raise ModelError(f"LP {lp} is {state!r}. An LP is an object with attributes and handlers.")
    return state
