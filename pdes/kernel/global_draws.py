"""Notices draws from the global generators, which libraries use unless they are given another."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pdes.errors import warn

ADVICE = (
    "Use ctx.rng, and give a library ctx.rng.generator, as in "
    "distribution.rvs(random_state=ctx.rng.generator)."
)


def numpy_state() -> Any:
    """Return a cheap value that changes with each draw from `numpy.random`."""
    state: Any = np.random.get_state(legacy=False)
    words = state["state"]
    return (
        (int(words["key"][1]), words["pos"], state["has_gauss"]) if "key" in words else repr(state)
    )


def global_states() -> dict[str, Any]:
    """Return the state of each global generator, by the name of its module."""
    return {"numpy.random": numpy_state(), "random": random.getstate()}


class GlobalDraws:
    """Tells which global generators have moved since it was made. It costs events nothing."""

    def __init__(self) -> None:
        self.states = global_states()
        self.found: set[str] = set()  # earlier, or by other processes

    def modules(self) -> list[str]:
        """Return the names of the modules that were drawn from."""
        self.found.update(name for name, now in global_states().items() if now != self.states[name])
        return sorted(self.found)

    @contextmanager
    def ignored(self) -> Iterator[None]:
        """Leave out the draws within a block, which builds LPs and runs no handler."""
        self.modules()
        yield
        self.states = global_states()

    def report(self) -> None:
        """Warn if there were any draws."""
        for name in self.modules():
            warn(
                f"Something drew from the global `{name}` during the run. Such a draw ignores the "
                f"run's seed, and is not rolled back. {ADVICE} pdes.check names the handler."
            )
