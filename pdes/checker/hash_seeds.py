"""Runs the start of a model in fresh interpreters, whose strings hash differently.

That changes the order of every set of strings, even one that a handler makes and drops.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from pdes.checker.double_run import SET_ADVICE, EffectContext
from pdes.checker.findings import Finding
from pdes.checkpoint import archive
from pdes.errors import ModelError
from pdes.events.reference import Event, Key, Simulation
from pdes.job import Job
from pdes.model import Model, build_lps
from pdes.output.sink import Sink
from pdes.state.hashing import hash_sharing
from pdes.state.shapes import Unsavable, attributes, is_plain_object
from pdes.support.threads import Threads

HASH_SEEDS = (1, 2, 3, 4)
MAX_EVENTS = 10_000


class EventLimit(Exception):
    """Ends a traced run after `MAX_EVENTS`."""


class TracedSimulation(Simulation):
    """The reference engine, with a trace: each event, and hashes of what it left behind."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.trace: list[tuple[tuple[str, int, float], dict[str, int]]] = []
        self.hashes: dict[Any, Any] = {}

    def execute(self, key: Key, event: Event) -> None:
        if len(self.trace) == MAX_EVENTS:
            raise EventLimit
        self.call(ctx := EffectContext(self, key, event.receiver), key, event)
        left: dict[str, Any] = {}
        for lp in event.receiver, *ctx.states.proxies:
            state, name = self.lps[lp], type(self.lps[lp]).__name__
            own = attributes(state) if is_plain_object(state) else {"...": state}
            for attribute, value in own.items():
                left.setdefault(f"{name}.{attribute}", []).append(value)
        for what, effect in ctx.effects:
            left.setdefault(what, []).append(effect)
        where = (
            f"{type(self.lps[event.receiver]).__name__}.{event.handler}",
            event.receiver,
            key.time,
        )
        self.trace.append((where, {x: hash_sharing(y, self.hashes) for x, y in left.items()}))


def trace_main() -> None:
    """Trace a model in a fresh interpreter, whose arguments are the files to read and write."""
    sys.path[:], pickles = pickle.loads(Path(sys.argv[1]).read_bytes())
    output = sys.argv[2]
    states, options = archive.unpack(*pickles)
    traced = TracedSimulation(
        Job(model=Model(states), sink=Sink(), progress=lambda *_: None, **options)
    )
    with contextlib.suppress(Exception):  # another order may fail, and then its trace is short
        traced.run()
    Path(output).write_bytes(pickle.dumps(traced.trace))


def find_hash_order(job: Job) -> list[Finding] | None:
    """Find the first event that depends on the hash seed.

    Returns None if the model cannot be carried to another interpreter.
    """
    options = {name: getattr(job, name) for name in ("until", "seed", "max_depth")}
    try:
        pickles = archive.pack((build_lps(job.model, range(len(job.model))), options))
    except (Unsavable, ModelError):
        return None
    with tempfile.TemporaryDirectory() as folder, Threads(len(HASH_SEEDS)) as pool:
        (given := Path(folder, "model")).write_bytes(pickle.dumps((sys.path, pickles)))
        first, *others = pool.map(lambda seed: trace_with(seed, given), HASH_SEEDS)
    if first is None or None in others:
        return None
    for other in others:
        for ((handler, lp, time), ours), (_, theirs) in zip(first, other, strict=False):
            for name in (x for x in [*ours, *theirs] if ours.get(x) != theirs.get(x)):
                message = (
                    f"{name} depends on the order of a set, or on hash(), of strings. {SET_ADVICE}"
                )
                return [Finding("set", handler, name, lp, time, message)]
    return []


def trace_with(hash_seed: int, given: Path) -> Any:
    """Return the trace from an interpreter with this hash seed, or None if it failed."""
    output = given.with_name(f"trace{hash_seed}")
    program = f"from {__name__} import trace_main; trace_main()"
    subprocess.run(
        [sys.executable, "-P", "-c", program, given, output],
        env={**os.environ, "PYTHONHASHSEED": str(hash_seed)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    return pickle.loads(output.read_bytes()) if output.exists() else None
