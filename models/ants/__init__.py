"""Ant colonies forage by laying and following pheromone trails, after Young's simulator (2022)."""

import secrets
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pdes

from . import report
from .colony import LUCK, Ant, Nest, Rules, Tile
from .terrain import drawn_terrain, read_terrain

__all__ = ["build"]

SHARES = "hunger_drain hunger_replenish move_right_chance gain_factor decay_factor fuzz_factor"
AMOUNTS = "starting_ants ants_per_tick return_distance kill_not_useful use_pheromone"


def build(
    map: Path | str | None = None,
    side: int = 128,
    starting_ants: int = 256,
    hunger_drain: float = 0.002,
    hunger_replenish: float = 0.45,
    ants_per_tick: int = 20,
    spawn_only_when_full: bool = False,
    return_distance: int = 5,
    move_right_chance: float = 0.5,
    kill_not_useful: int = 225,
    use_pheromone: float = 0.35,
    gain_factor: float = 0.2,
    decay_factor: float = 0.01,
    fuzz_factor: float = 0.25,
    seed: int = 0,
) -> pdes.World:
    """Ant colonies find food, and mark the way with trails that fade.

    Args:
        map: A PNG: black is empty, (0,255,0) food, (128,128,128) an obstacle, any other a colony.
        side: The size of the built-in map, in cells. A map file takes its place.
        starting_ants: The ants that each colony starts with.
        hunger_drain: What a colony's store, from 1, loses each tick. At 0 the colony dies.
        hunger_replenish: What a delivery adds to that store.
        ants_per_tick: The ants that a delivery spawns.
        spawn_only_when_full: Spawn only if the delivery fills the store.
        return_distance: How near to its nest an ant delivers, in cells.
        move_right_chance: The chance that an ant with no trail keeps its direction.
        kill_not_useful: The idle ticks after which a searcher dies, plus up to 75 at random.
        use_pheromone: The weakest trail that an ant follows. Above 1, none is followed.
        gain_factor: What an ant adds to a trail, which is at most 1.
        decay_factor: What a trail loses each tick.
        fuzz_factor: The share by which that loss varies from place to place.
        seed: Draws how long each of the first ants lasts.
    """
    check_ranges(locals())
    terrain = drawn_terrain(side) if map is None else read_terrain(map)
    (height, width), colonies = terrain.walls.shape, len(terrain.nests)
    pdes.require_memory(100 * colonies * starting_ants, f"{colonies * starting_ants:,} ants")
    rules = Rules(
        hunger_drain,
        hunger_replenish,
        ants_per_tick,
        spawn_only_when_full,
        return_distance,
        move_right_chance,
        kill_not_useful,
        use_pheromone,
        gain_factor,
        terrain.nests,
        alive=np.ones(colonies, bool),
        food_start=int(terrain.food.sum()),
    )
    world = pdes.World(
        pdes.Grid(width, height, diagonal=True),
        [Ant.walk, Ant.work, Nest.starve, Rules.check],
        cell=Tile(),
        observer=rules,
        trails=pdes.Trails(2 * colonies, decay_factor, fuzz_factor, most=1),
        until=3500,
        summary=report.summary,
        picture=partial(report.picture, terrain),
        frame=partial(report.frame, terrain),
    )
    world.set_cells(food=terrain.food, wall=terrain.walls)
    colony, number = np.divmod(np.arange(colonies * starting_ants), max(1, starting_ants))
    world.add(
        Ant(),
        len(colony),
        at=terrain.nests[colony],
        colony=colony,
        heading=8 * number // max(1, starting_ants),  # they burst out in a circle
        patience=kill_not_useful + np.random.default_rng(seed).integers(LUCK + 1, size=len(colony)),
    )
    world.add(Nest(), colonies, at=terrain.nests)
    return world


def check_ranges(settings: dict[str, Any]) -> None:
    for names, most in (SHARES, 1), (AMOUNTS, 10**7):
        for name in names.split():
            if not 0 <= settings[name] <= most:
                raise pdes.InputError(f"{name} must be from 0 to {most:,}, not {settings[name]}.")


def seed_or_fresh(value: Any) -> Any:
    return 1 + secrets.randbelow(2**32) if str(value) == "0" else value


# The keys of the original program's INI files.
build.config_aliases = {  # type: ignore[attr-defined]
    "grid_file": "map",
    "simulate_ticks": "until",
    "rng_seed": ("seed", seed_or_fresh),
    "recording_enabled": "record",
    "output_prefix": "record_prefix",
}
