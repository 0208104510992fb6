"""Results as text and as JSON."""

import contextlib
import dataclasses
import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import pdes


@contextlib.contextmanager
def prints_aside(aside: bool) -> Iterator[None]:
    """With --json, what a model prints goes to standard error."""
    with contextlib.redirect_stdout(sys.stderr if aside else sys.stdout):
        yield


def as_object(name: str, result: pdes.Result) -> dict[str, Any]:
    fields = "engine workers seed events time reason digest seconds"
    return {
        "model": name,
        **{field: getattr(result, field) for field in fields.split()},
        "stats": dataclasses.asdict(result.stats),
        "summary": result.summary,
    }


def as_json(value: Any) -> str:
    return json.dumps(jsonable(value))


def jsonable(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def as_text(name: str, result: pdes.Result) -> str:
    endings = {
        "until": f"reached the horizon, {result.until:g}",
        "exhausted": "no event was left",
        "stopped": "a handler called stop",
    }
    facts: dict[str, Any] = {
        "engine": result.engine + (f", {result.workers} workers" if result.workers > 1 else ""),
        "events": f"{result.events:,} in {result.seconds:.3f} s",
        "ended": f"at time {result.time:,.6g}: {endings[result.reason]}",
        "digest": result.digest,
    }
    if isinstance(result._model, pdes.World):
        facts["events"] = f"{result.events:,} agent-steps in {result.seconds:.3f} s"
        why = {"exhausted": "no agent was active", "stopped": "the model called stop"}
        facts["ended"] = f"after {result.time:,.0f} rounds: {(endings | why)[result.reason]}"
    if result.engine == "timewarp":
        stats = result.stats
        facts["efficiency"] = f"{stats.efficiency:.1%}, {stats.rolled_back:,} events rolled back"
        facts["rendezvous"] = f"{stats.rendezvous:,} between workers"
        facts["migrations"] = f"{stats.migrations:,}"
    summary = ["summary", *listing(result.summary)] if result.summary else []
    return "\n".join([f"{name}, seed {result.seed}", *listing(facts), *summary])


def listing(facts: dict[str, Any]) -> list[str]:
    width = max((len(str(name)) for name in facts), default=0)
    return [
        f"  {name!s:<{width}}  {format(value, '.6g') if isinstance(value, float) else value}"
        for name, value in facts.items()
    ]


def announce(path: Path | None) -> None:
    if path is not None:
        print(f"Wrote {path}", file=sys.stderr)
