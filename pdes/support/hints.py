"""Adds notes to a model's errors: where each arose, and what to write instead of a common slip."""

import re
from collections.abc import Iterable
from typing import Any

from pdes.errors import did_you_mean

WAIT = "To wait, end the handler with ctx.send(ctx.id, delay, next_handler)."
INSTEAD = {
    "timeout": WAIT,
    "schedule": WAIT,
    "process": WAIT,
    "random": "Draw from ctx.rng.",
    "time": "The time is ctx.now, or in a world ctx.round.",
    "now": "In a world, the time is ctx.round.",
    "pos": "An agent's cell is ctx.here, and ctx.space.position gives its coordinates.",
    "expovariate": "Use exponential(1 / rate), which takes the mean.",
    "randint": "Use integers(low, high + 1), which leaves out its upper end.",
    "randrange": "Use integers.",
    "gauss": "Use normal.",
}
CALLS = {
    "send": "In an event it is ctx.send(to, delay, handler, *args), with the args by position.",
    "emit": 'Give the fields by keyword, as in ctx.emit("table", size=3).',
}
HANDLER = "A handler takes (self, ctx), and then each argument that ctx.send gave after it."


def instead_of(name: str, offered: Iterable[str]) -> str:
    """Return a sentence on what to use in place of a missing attribute, after a space, or ""."""
    public = [each for each in offered if not each.startswith("_")]
    return f" {INSTEAD[name]}" if name in INSTEAD else did_you_mean(name, public)


def explain(error: Any, handler: str) -> None:
    """Add a note to an error of Python's own that came of misusing `ctx`, or a handler."""
    hint = ""
    if isinstance(error, AttributeError) and type(error.obj).__module__.startswith("pdes."):
        hint = instead_of(error.name or "", dir(error.obj))
    elif isinstance(error, TypeError):
        called = re.match(r"(\S+\.)?(\w+)\(\) (takes|missing|got an unexpected)", str(error))
        if called and called[2] == handler:
            hint = HANDLER
        elif called and called[1] in (None, "ReferenceContext."):  # compiled ones give no class
            hint = CALLS.get(called[2], "")
    if hint:
        error.add_note(hint.strip())


def locate(error: Any, lp: int, kind: str, time: float, handler: str) -> None:
    """Note on `error` which event raised it."""
    error.add_note(f"In LP {lp} ({kind}) at time {time!r}, handler {handler}")
    explain(error, handler)
