"""A world and its state between two rounds as plain values, for a checkpoint, and back again."""

from typing import Any

import numpy as np

from pdes.job import CutReason, WorldCut
from pdes.rounds.kinds import Kind
from pdes.rounds.schedule import Schedule
from pdes.rounds.world import Repeat, World


def describe(world: World) -> dict[str, Any]:
    """All but the members, which the cut has."""
    return {
        "space": world.space,
        "phases": world.phases,
        "trails": world.trails,
        "radius": world.radius,
        "prototypes": list(map(prototype_of, world._batches)),
        "cells_can_sleep": next(iter(world._batches)).can_sleep,
    }


def prototype_of(kind: Kind) -> Any:
    prototype = object.__new__(kind.cls)
    fields = {name: default[()] for name, default in kind.defaults.items()}  # which keeps its dtype
    fields |= {x: kind.as_read(x, fields[x].item()) for x in (*kind.enums, *kind.optional)}
    fields |= {name: kind.as_read(name, fields[name]) for name in kind.tuples}
    for name, value in (fields | kind.constants).items():
        object.__setattr__(prototype, name, value)
    return prototype


def rebuild(described: dict[str, Any], **options: Any) -> World:
    cell, observer, *agents = described["prototypes"]
    phases: list[Repeat] = described["phases"]
    world = World(
        described["space"],
        phases,
        cell=cell,
        observer=observer,
        trails=described["trails"],
        radius=described["radius"],
        **options,
    )
    next(iter(world._batches)).can_sleep = described.get("cells_can_sleep", False)
    for agent in agents:
        world.add(agent, 0)
    return world


def cut_of(schedule: Schedule, reason: CutReason, recording: Any) -> WorldCut:
    engine = schedule.engine.whole_world
    chunks = list(engine.trails.chunks(schedule.observer_ctx.round, True)) if engine.trails else []
    return WorldCut(
        reason=reason,
        events=schedule.agent_steps,
        cell_steps=schedule.cell_steps,
        time=float(schedule.rounds),
        populations=[population.saved() for population in engine.populations],
        trails=[(np.array(places), np.array(values)) for places, values in chunks],
        recording=recording,
    )
