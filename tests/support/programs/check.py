"""Holds the compiled runs of a program against its plain run."""

import re
import tempfile
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from unittest import mock

import pdes
from pdes.support.user_module import load_module
from tests.support.shuffled import run_shuffled, tally

# What compiled code may raise where plain code goes on: see docs/compiled.md.
RAISED_INSTEAD = (OverflowError, ZeroDivisionError, ArithmeticError)


@dataclass(frozen=True)
class Failure:
    way: str
    summary: str  # the same for most failures of one cause
    detail: str = field(default="", compare=False)

    def __str__(self):
        return f"{self.way}: {self.summary}\n{self.detail}".strip()


@contextmanager
def loaded(source):
    """Yield the model that a source builds from a real file, and a folder for other files."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "drawn.py")
        path.write_text(source)
        yield load_module(path).build(), Path(folder)


def outcome(run, counts):
    """Return what a run gives, or the exception that it raises."""
    try:
        result = run()
    except Exception as error:
        return error
    tally(counts, result.stats)
    tables = {
        name: {key: column.tolist() for key, column in table.items()}
        for name, table in result.tables.items()
    }
    return result.digest, result.events, repr(sorted(tables.items()))


def plain_outcome(model, seed):
    return outcome(partial(pdes.run, model, seed=seed, engine="reference"), Counter())


def resumed(model, seed, path, before, after):
    pdes.run(model, model.until // 2, seed=seed, checkpoint=path, **before)
    return pdes.resume(path, model.until, **after)


def ways_of(model, seed, folder, compiled):
    """Return the runs that must equal the plain one, by name."""
    run = partial(pdes.run, model, seed=seed)
    if isinstance(model, pdes.World):
        plain = {"engine": "reference"}
        fast = {"workers": 2} if compiled else plain
        ways = {"1 thread": run, "2 threads": partial(run, **fast)} if compiled else {}
    else:
        plain, fast = {"compiled": False}, {"compiled": compiled}
        shuffled = partial(run_shuffled, model, seed=seed, shuffle=seed, moves=0.05, **fast)
        ways = {
            "sequential": partial(run, **fast),
            "classic": partial(shuffled, workers=2 + seed % 2),
            "adaptive": partial(shuffled, workers=3 - seed % 2, whims=0.2),
        }
    return ways | {
        "resumed plain": partial(resumed, model, seed, folder / "first", fast, plain),
        "resumed compiled": partial(resumed, model, seed, folder / "second", plain, fast),
    }


def check(source, seed, counts, *, only=None, compiled=True):
    """Run a program in each way, or `only` in one, and return the first `Failure`, if any.

    Adds to `counts` the runs' stats, and how the program ended. With `compiled=False` every run is
    plain, which tests the programs and the engines without the compiler.
    """
    always_split = mock.patch("pdes.rounds.threads.engine.MIN_PARALLEL_SECONDS", 0)
    with always_split, loaded(source) as (model, folder):
        expected, ending = plain_outcome(model, seed), "ran to the end"
        if isinstance(expected, pdes.ModelError):  # which a refusal to compile would equal
            return Failure("plain", describe(expected), str(expected))
        if isinstance(expected, Exception):
            ending = "raised alike"
        for way, run in ways_of(model, seed, folder, compiled).items():
            if only not in (None, way) or are_alike(expected, found := outcome(run, counts)):
                continue
            if not (compiled and type(found) in RAISED_INSTEAD):
                wanted = type(expected).__name__ if isinstance(expected, Exception) else "a result"
                notes = "\n".join(getattr(found, "__notes__", ()))
                detail = f"plain: {expected!r:.300}\nfound: {found!s:.2000}\n{notes}"
                return Failure(way, f"{describe(found)} (plain gives {wanted})", detail)
            ending = "raised instead"
    counts[ending] += 1
    return None


def are_alike(expected, found):
    return type(found) is type(expected) if isinstance(expected, Exception) else found == expected


def describe(found):
    """Sum up an outcome, without the paths, numbers and quoted lines of one program."""
    if not isinstance(found, Exception):
        return "another result"
    lines = [x for x in str(found).splitlines() if x.strip() and not x.endswith(":")] or [""]
    return f"{type(found).__name__}: " + re.sub(r"\S*drawn\.py\S*|\d+", "#", lines[0].strip())[:160]
