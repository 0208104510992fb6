"""Where a run came from: its model's name and parameters, and the command that repeats it."""

import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

ON_BY_DEFAULT = ("adaptive",)


@dataclass(frozen=True)
class Origin:
    name: str
    command: str
    parameters: Mapping[str, Any] = field(default_factory=dict)


# The command line knows more than a `Model` does, and calls only the public functions.
TYPED: ContextVar[Origin | None] = ContextVar("typed", default=None)


@contextmanager
def typed(origin: Origin) -> Iterator[None]:
    token = TYPED.set(origin)
    try:
        yield
    finally:
        TYPED.reset(token)


def python_call(function: str, until: float | None, seed: int, **options: Any) -> Origin:
    """That of a call from Python, unless a command line made the call."""
    horizon = {} if until is None or math.isinf(until) else {"until": until}
    given = {x: value for x, value in options.items() if bool(value) != (x in ON_BY_DEFAULT)}
    settings = {**horizon, "seed": seed, **given}
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    words = ", ".join(f"{name}={value!r}" for name, value in settings.items())
    call = Origin(Path(script).name if script else "model", f"pdes.{function}(model, {words})")
    return TYPED.get() or call
