"""The round models: against their peers, on one thread against two, and at their papers' sizes."""

import importlib
import time
from typing import Any

from benchmarks.bench import Bench
from benchmarks.footprint import apart, peak_bytes
from benchmarks.peers import command_peer
from benchmarks.report import Table
from benchmarks.swarm_peers import mesa_sugarscape, numpy_density
from benchmarks.timing import Lap, Race, engine
from pdes_models import allocation, density, sugarscape

CROWD = {"size": "1000x1000", "agents": 10**6, "tasks": 200_000, "demand": 500_000}
SIZES: dict[str, tuple[str, dict[str, Any], int | None]] = {
    "density, 10^6 agents on 10^6 cells": ("density", {"agents": 10**6}, 50),
    "density, 10^7 on 10^7": ("density", {"size": "3162x3162", "agents": 10**7}, 50),
    "allocation, 10^6 agents": ("allocation", CROWD, 20),
    "allocation, 10^7": ("allocation", {**CROWD, "agents": 10**7}, 20),
    "sugarscape, 2 million cells": ("sugarscape", {"size": "1414x1414"}, 10),
    "sugarscape, 16 million": ("sugarscape", {"size": "4096x4096"}, 10),
    "marriage, 1,024 pairs": ("marriage", {}, None),
    "marriage, 16,384": ("marriage", {"pairs": 16_384}, None),
}


def swarms(bench: Bench) -> Table:
    crowd: dict[str, Any] = CROWD
    worlds = {
        "density": (density.build(agents=10**6), 50),
        "allocation": (allocation.build(**crowd), 20),
        "allocation --scatter": (allocation.build(**crowd, scatter=True), 20),
        "sugarscape": (sugarscape.build("1414x1414"), 10),
    }
    rivals = {
        "density": {"NumPy": numpy_density(1000, 10**6, 50)},
        "sugarscape": {"Mesa, 200 x 200": mesa_sugarscape(200, 10)},
    }
    if bench.swarm_peer:
        rivals["allocation"] = {bench.swarm_peer_name: command_peer(bench.swarm_peer, 2, 20)}
    table = Table(["2 workers", "ns an agent-step", "Against", "ns", "Times faster", "Range"])
    for name, (world, rounds) in worlds.items():
        others = {"1 worker": engine(world, rounds), **rivals.get(name, {})}
        race = Race({name: engine(world, rounds, workers=2), **others}, bench.rounds)
        for other in others:
            table.add(*race.row(name, other))
    return table


def weigh(model: str, flags: dict[str, Any], rounds: int | None) -> tuple[Lap, float, int]:
    began = time.perf_counter()
    world = importlib.import_module(f"pdes_models.{model}").build(**flags)
    building = time.perf_counter() - began
    return engine(world, rounds, workers=2)(), building, peak_bytes()


def sizes(bench: Bench) -> Table:
    table = Table(
        ["2 workers", "Agent-steps", "Building, s", "Running, s", "ns a step", "Peak GiB"]
    )
    for name, case in SIZES.items():
        laps = [apart(weigh, *case) for _ in range(min(bench.rounds, 3))]
        lap, building, peak = sorted(laps, key=lambda each: each[0].seconds)[len(laps) // 2]
        times = f"{building:.1f}", f"{lap.seconds:.2f}", f"{lap.nanoseconds:,.0f}"
        table.add(name, f"{lap.events:,}", *times, f"{peak / 2**30:.2f}")
    return table
