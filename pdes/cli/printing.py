"""Formats results as text and as JSON."""

import contextlib
import dataclasses
import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pdes.report.advice import why_slower
from pdes.report.page import NAME
from pdes.result import Result, facts_of
from pdes.support.formatting import shown


@contextlib.contextmanager
def prints_to_stderr(enabled: bool) -> Iterator[None]:
    """Send what a model prints to standard error, if `enabled`, so that it spoils no JSON."""
    with contextlib.redirect_stdout(sys.stderr if enabled else sys.stdout):
        yield


def as_object(name: str, result: Result) -> dict[str, Any]:
    """Return the fields of a result that `--json` prints."""
    counts = "events" if result.space is None else "events cell_steps"
    fields = f"engine workers seed {counts} time reason digest seconds"
    return {
        "model": name,
        **{field: getattr(result, field) for field in fields.split()},
        "stats": dataclasses.asdict(result.stats),
        "summary": result.summary,
    }


def as_json(value: Any) -> str:
    return json.dumps(jsonable(value))


def jsonable(value: Any) -> Any:
    """Convert a value to JSON's types. JSON has no NaN or infinity, so they become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def as_text(name: str, result: Result) -> str:
    """Format a result for a terminal."""
    lines = [f"{name}, seed {result.seed}", *listing(facts_of(result)), *summary_lines(result)]
    return "\n".join([*lines, *why_slower(result)])


def summary_lines(result: Result) -> list[str]:
    return ["summary", *listing(result.summary)] if result.summary else []


def listing(facts: dict[str, Any]) -> list[str]:
    """Format names and values as indented lines, with the values aligned."""
    width = max((len(str(name)) for name in facts), default=0)
    return [f"  {name!s:<{width}}  {shown(value)}" for name, value in facts.items()]


def print_written(out: Path | None, *others: Path | None) -> None:
    """Name the files that were written: `others`, and the report in the folder `out`."""
    for path in filter(None, (*others, out and out / NAME)):
        print(f"Wrote {path}", file=sys.stderr)
