"""Checks the options of a run, and fills in their defaults."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal

import numpy as np

from pdes.errors import InputError, whole_number
from pdes.events.timewarp.migration.placement import checked_placement
from pdes.job import Cut, EventCut
from pdes.model import Model
from pdes.rounds.run import compile_world
from pdes.rounds.world import World
from pdes.support.forking import FORK_LOCK
from pdes.support.hints import is_time, time_hint

Engine = Literal["reference", "sequential", "timewarp", "threads"]

MAX_DEPTH = 100_000
MAX_WORKERS = 256


@dataclass(frozen=True)
class Options:
    """The checked options of one run. `owners` is the starting worker of each LP, if given."""

    model: Model | World
    until: float
    seed: int
    workers: int
    engine: Engine
    owners: Any
    compiled: bool
    max_depth: int
    program: Any = None
    start: Cut | None = None  # of a resumed run
    communicator: Any = None  # of MPI ranks
    adaptive: bool = True

    @property
    def is_root(self) -> bool:
        """Whether this process writes the output."""
        return self.communicator is None or self.communicator.is_root


def resolve_options(
    model: Model | World,
    until: Any = None,
    seed: int = 0,
    workers: int = 1,
    engine: Engine | None = None,
    placement: Iterable[int] | None = None,
    compiled: bool = False,
    max_depth: int = MAX_DEPTH,
    communicator: Any = None,
    adaptive: bool = True,
) -> Options:
    """Check the arguments of `run`, and choose the horizon and the engine."""
    if not isinstance(model, Model | World):
        hint = " Call it, and pass what it returns." * callable(model)
        raise InputError(
            f"Expected a pdes.Model or a pdes.World, not a {type(model).__name__}.{hint}"
        )
    until = next(horizon for horizon in (until, model.until, math.inf) if horizon is not None)
    workers = whole_number("workers", workers, 1, MAX_WORKERS)
    parallel = parallel_engine(model)
    if communicator:
        if workers not in (1, communicator.size) or engine not in (None, parallel):
            raise InputError(
                "With MPI the ranks are the workers, so give neither workers nor engine."
            )
        workers, engine = communicator.size, parallel
    if engine is None:
        engine = "sequential" if workers == 1 else parallel
    if engine not in ("reference", "sequential", parallel):
        raise InputError(
            f"engine must be one of reference, sequential, {parallel}, not {engine!r}."
        )
    if engine != parallel and workers > 1:
        raise InputError(f"The {engine} engine runs on one worker. For {workers}, use {parallel}.")
    if placement is not None and isinstance(model, World):
        raise InputError("A world takes no placement: its threads share all its agents.")
    owners = None
    if placement is not None and isinstance(model, Model):
        owners = checked_placement(placement, len(model), workers)
    return Options(
        model,
        checked_until(until),
        whole_number("seed", seed, 0),
        workers,
        engine,
        owners,
        compiled,
        whole_number("max_depth", max_depth, 0, 2**31 - 2),
        communicator=communicator,
        adaptive=checked_switch("adaptive", adaptive),
    )


def checked_until(until: Any) -> float:
    if is_time(until) or not (isinstance(until, Real) and float(until) >= 0):
        raise InputError(f"until must be a number, zero or more, not {until!r}.{time_hint(until)}")
    return float(until)


def checked_switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def parallel_engine(model: Model | World) -> Engine:
    """Name the engine that runs this kind of model on several workers."""
    return "threads" if isinstance(model, World) else "timewarp"


def with_program(options: Options) -> Options:
    """Add the machine code that the engine needs, if any. Many runs can then share it."""
    model = options.model
    if options.program or options.engine == "reference":
        return options
    if not (options.compiled or isinstance(model, World)):
        return options
    with FORK_LOCK:
        if isinstance(model, World):
            return replace(options, program=compile_world(model, bool(options.communicator)))
        from pdes.events.compiler.program import CompiledModel  # LLVM is slow to import

        calls = options.start.calls if isinstance(options.start, EventCut) else ()
        return replace(options, program=CompiledModel(model, calls))
