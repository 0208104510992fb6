"""Adds notes to a model's errors: where each arose, and what to write instead of a common slip."""

import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from pdes.errors import did_you_mean

WAIT = "To wait, end the handler with ctx.send(ctx.id, delay, next_handler)."
INSTEAD = {
    "timeout": WAIT,
    "schedule": WAIT,
    "process": WAIT,
    "random": "Draw from ctx.rng.",
    "time": "The time is ctx.now, or in a world ctx.round.",
    "now": "In a world, the time is ctx.round.",
    "pos": "An agent's cell is ctx.here. In a pdes.Continuous, its point is ctx.position.",
}
# For the names of `random`, and the old ones of `numpy.random`.
DRAWS = {
    "betavariate": "Use beta.",
    "binomialvariate": "Use binomial.",
    "choices": "Use choice(items, p=probabilities), or ctx.rng.generator.choice with size=.",
    "expovariate": "Use exponential(1 / rate), which takes the mean.",
    "gammavariate": "Use gamma.",
    "gauss": "Use normal.",
    "getrandbits": "Use integers(2**bits).",
    "lognormvariate": "Use lognormal.",
    "normalvariate": "Use normal.",
    "paretovariate": "Use 1 + pareto(alpha), since pareto starts at 0.",
    "rand": "Use random, or ctx.rng.generator.random(size).",
    "randbytes": "Use ctx.rng.generator.bytes.",
    "randint": "Use integers(low, high + 1), which leaves out its upper end.",
    "randn": "Use normal, or ctx.rng.generator.standard_normal(size).",
    "random_sample": "Use random, or ctx.rng.generator.random(size).",
    "randrange": "Use integers.",
    "sample": "Use permutation(items)[:k], or ctx.rng.generator.choice(items, k, replace=False).",
    "seed": "The stream is seeded by the run: give pdes.run a seed.",
    "vonmisesvariate": "Use vonmises(mu, kappa) % math.tau, since vonmises starts at -pi.",
    "weibullvariate": "Use alpha * weibull(beta), which takes only the shape.",
}
ONE_DRAW = "ctx.rng draws one value, with NumPy's parameters. For size=, use ctx.rng.generator."
FOR_LIBRARIES = "Give a library ctx.rng.generator, which is a NumPy Generator, and not ctx.rng."
NOT_A_GENERATOR = re.compile(r"pdes\.kernel\.rng\.Rng object|^random_state must be an integer")
CALLS = {
    "send": "In an event it is ctx.send(to, delay, handler, *args), with the args by position.",
    "send_at": "It is ctx.send_at(to, time, handler, *args), with the args by position.",
    "on_commit": "It is ctx.on_commit(function, *args). For keywords, use functools.partial.",
    "emit": 'Give the fields by keyword, as in ctx.emit("table", size=3).',
}
HANDLER = "A handler takes (self, ctx), and then each argument that ctx.send gave after it."


def instead_of(name: str, offered: Iterable[str]) -> str:
    """Return a sentence on what to use in place of a missing attribute, after a space, or ""."""
    public = [each for each in offered if not each.startswith("_")]
    known = INSTEAD.get(name) or DRAWS.get(name)
    return f" {known}" if known else did_you_mean(name, public)


def is_draw(name: str) -> bool:
    """Tell whether a NumPy `Generator` has a public method of this name."""
    return not name.startswith("_") and hasattr(np.random.Generator, name)


def is_time(value: Any) -> bool:
    """Tell whether a value is a date, a time or a duration, of `datetime` or of NumPy."""
    if isinstance(value, np.generic | np.ndarray):
        dtype: Any = value.dtype
        return dtype.kind in "mM" and np.datetime_data(dtype)[0] != "generic"
    return isinstance(value, datetime.date | datetime.time | datetime.timedelta)


def time_hint(value: Any) -> str:
    """Return a sentence on how to make a number of a time, after a space, or "" for no time."""
    if not is_time(value):
        return ""
    is_numpy = isinstance(value, np.generic | np.ndarray)
    unit = 'np.timedelta64(1, "s")' if is_numpy else "timedelta(seconds=1)"
    return (
        f" Simulated time has no unit, so divide by the model's: duration / {unit}, "
        f"or (date - start) / {unit}."
    )


def explain(error: Any, handler: str) -> None:
    """Add a note to an error of Python's own that came of misusing `ctx`, or a handler."""
    hint = ""
    if isinstance(error, AttributeError):
        name, module = error.name or "", type(error.obj).__module__
        if module == "pdes.kernel.rng" and is_draw(name):
            hint = f"Use ctx.rng.generator.{name}."
        elif module.startswith("pdes."):
            hint = instead_of(name, dir(error.obj))
        elif isinstance(error.obj, np.random.Generator):
            hint = DRAWS.get(name, "")
    elif isinstance(error, TypeError | ValueError) and NOT_A_GENERATOR.search(str(error)):
        hint = FOR_LIBRARIES
    elif isinstance(error, TypeError):
        called = re.match(r"(\S+\.)?(\w+)\(\) (takes|missing|got an unexpected)", str(error))
        if called and called[2] == handler:
            hint = HANDLER
        elif called and called[1] in (None, "Rng.") and is_draw(called[2]):
            hint = ONE_DRAW
        elif called and called[1] in (None, "ReferenceContext."):  # compiled ones give no class
            hint = CALLS.get(called[2], "")
    if hint:
        error.add_note(hint.strip())


def locate(error: Any, lp: int, kind: str, time: float, handler: str) -> None:
    """Note on `error` which event raised it."""
    error.add_note(f"In LP {lp} ({kind}) at time {time!r}, handler {handler}")
    explain(error, handler)
