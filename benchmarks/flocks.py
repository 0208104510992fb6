"""Continuous space: `vicsek` against NumPy with SciPy, and the boids against Mesa's."""

import math
import runpy
import time
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from benchmarks.bench import Bench
from benchmarks.report import Table
from benchmarks.timing import Contender, Lap, Race, engine
from pdes_models import vicsek

AGENTS, SIDE, ROUNDS = 200_000, 316, 20
BOIDS = Path(__file__).parent.parent / "examples" / "boids.py"
FLOCKS = {100: 200, 2000: 20}  # boids, and their rounds


def numpy_vicsek(
    agents: int, side: float, rounds: int, noise: float = 1.0, speed: float = 0.03
) -> Contender:
    def lap() -> Lap:
        rng = np.random.default_rng(0)
        points, headings = rng.uniform(0, side, (agents, 2)), rng.uniform(-np.pi, np.pi, agents)
        points = points[np.lexsort(points.astype(int).T)]  # near in memory, as `scatter` has them
        vx, vy = np.cos(headings), np.sin(headings)
        began = time.perf_counter()
        for _ in range(rounds):
            tree = cKDTree(points, boxsize=side, balanced_tree=False, compact_nodes=False)
            a, b = np.ascontiguousarray(tree.query_pairs(1.0, output_type="ndarray").T)
            x, y = (
                v + np.bincount(a, v.take(b), agents) + np.bincount(b, v.take(a), agents)
                for v in (vx, vy)
            )
            headings = np.arctan2(y, x) + rng.uniform(-noise / 2, noise / 2, agents)
            vx, vy = np.cos(headings), np.sin(headings)
            points = (points + speed * np.stack([vx, vy], axis=1)) % side
        return Lap(agents * rounds, time.perf_counter() - began)

    return lap


def mesa_boids(boids: int, side: float, rounds: int) -> Contender:
    from mesa.examples.basic.boid_flockers.model import BoidFlockers

    def lap() -> Lap:
        model = BoidFlockers(boids, side, side, seed=0)
        began = time.perf_counter()
        for _ in range(rounds):
            model.agents.shuffle_do("step")
        return Lap(boids * rounds, time.perf_counter() - began)

    return lap


def flocks(bench: Bench) -> Table:
    table = Table(["2 workers", "ns an agent-step", "Against", "ns", "Times faster", "Range"])
    world, tenfold = vicsek.build(AGENTS, SIDE), vicsek.build(10 * AGENTS, SIDE * math.sqrt(10))
    others = {
        "NumPy and SciPy": numpy_vicsek(AGENTS, SIDE, ROUNDS),
        "1 worker": engine(world, ROUNDS),
        "10 times the agents and area": engine(tenfold, ROUNDS, workers=2),
    }
    race = Race({"vicsek": engine(world, ROUNDS, workers=2), **others}, bench.rounds)
    for other in others:
        table.add(*race.row("vicsek", other))
    for boids, rounds in FLOCKS.items():
        name, side = f"{boids:,} boids", 10 * math.sqrt(boids)
        ours = engine(runpy.run_path(str(BOIDS))["build"](boids, side), rounds, workers=2)
        race = Race({name: ours, "Mesa": mesa_boids(boids, side, rounds)}, min(bench.rounds, 3))
        table.add(*race.row(name, "Mesa"))
    return table
