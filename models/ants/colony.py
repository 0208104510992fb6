"""What ants and nests do. Colony c has its to-nest trail in layer 2c, and to-food in 2c + 1."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

import pdes

NOWHERE = -1
MEMORY = 128  # the size of the table in which an ant keeps where it has lately been
LUCK = 75  # the most idle ticks that a searcher survives beyond `kill_not_useful`


@dataclass
class Tile:
    food: bool = False
    wall: bool = False


@dataclass
class Ant:
    colony: int = 0
    heading: int = 0
    patience: int = 0  # the idle ticks that it survives
    idle: int = 0
    carrying: bool = False
    reaching: bool = False  # it has bid for the food under it
    visited: Any = field(default_factory=lambda: np.zeros(MEMORY, np.uint16))

    def walk(self, ctx: pdes.RoundContext) -> None:
        rules = ctx.observer
        if not rules.alive[self.colony]:
            ctx.die()
            return
        goal = self.sniff(ctx)
        if goal == NOWHERE:
            keeps_on = ctx.rng.random() < rules.move_right_chance
            goal = ctx.space.neighbour(ctx.here, self.heading if keeps_on else ctx.rng.integers(8))
        if goal != NOWHERE and self.can_enter(ctx.cell(goal)):
            ctx.move(goal)
            slot, mark = filing(goal)
            self.visited[slot] = mark
        else:
            goal = ctx.here
            self.turn_round()
        ctx.deposit(2 * self.colony + self.carrying, rules.gain_factor, goal)
        self.reaching = not self.carrying and ctx.cell(goal).food
        if self.reaching:
            ctx.claim(goal)

    def sniff(self, ctx: pdes.RoundContext) -> int:
        """The free and fresh neighbour with the strongest trail, if that is strong enough."""
        layer, goal, best = 2 * self.colony + (not self.carrying), NOWHERE, 0.0
        for tile in ctx.neighbours():
            strength = ctx.trail(layer, tile)
            is_better = strength > best and strength >= ctx.observer.use_pheromone
            if is_better and self.can_enter(tile) and not self.remembers(tile.id):
                goal, best = tile.id, strength
        return goal

    def can_enter(self, tile: Tile) -> bool:
        return not (tile.wall or (self.carrying and tile.food))

    def remembers(self, cell: int) -> bool:
        slot, mark = filing(cell)
        return bool(self.visited[slot] == mark)

    def turn_round(self) -> None:
        self.heading = (self.heading + 4) % 8

    def work(self, ctx: pdes.RoundContext) -> None:
        rules = ctx.observer
        if self.reaching and ctx.accepted:
            ctx.write(ctx.here, food=False)
            ctx.add(rules, food_taken=1)
            self.change_errand()
        elif not self.carrying:
            self.idle += 1
            if self.idle > self.patience:
                ctx.die()
        elif ctx.space.distance(ctx.here, int(rules.nests[self.colony])) <= rules.return_distance:
            ctx.send(self.colony, Nest.receive)
            self.change_errand()

    def change_errand(self) -> None:
        self.carrying = not self.carrying
        self.idle = 0
        self.visited.fill(0)
        self.turn_round()


def filing(cell: int) -> tuple[int, int]:
    """Where an ant remembers a cell, by Fibonacci hashing, and as what. It ousts an earlier one."""
    return (cell * 2654435769 % 2**32) * MEMORY >> 32, cell % 65521 + 1


@dataclass
class Nest:
    hunger: float = 1.0  # 1 is fed, and at 0 the colony dies

    def receive(self, ctx: pdes.RoundContext) -> None:
        rules = ctx.observer
        ctx.add(rules, food_delivered=1)
        self.hunger = min(1.0, self.hunger + rules.hunger_replenish)
        if self.hunger == 1 or not rules.spawn_only_when_full:
            for _ in range(rules.ants_per_tick):
                patience = rules.kill_not_useful + ctx.rng.integers(LUCK + 1)
                ctx.spawn(Ant, colony=ctx.id, heading=ctx.rng.integers(8), patience=patience)

    def starve(self, ctx: pdes.RoundContext) -> None:
        self.hunger = max(0.0, self.hunger - ctx.observer.hunger_drain)
        if self.hunger == 0:
            ctx.sleep()


@dataclass
class Rules:
    """The settings, and the census."""

    hunger_drain: float
    hunger_replenish: float
    ants_per_tick: int
    spawn_only_when_full: bool
    return_distance: int
    move_right_chance: float
    kill_not_useful: int
    use_pheromone: float
    gain_factor: float
    nests: Any  # the cell of each colony
    alive: Any  # for each colony
    food_start: int
    food_taken: int = 0
    food_delivered: int = 0

    def check(self, ctx: pdes.RoundContext) -> None:
        self.alive[:] = ctx.columns(Nest)["active"]
        left = self.food_start - self.food_taken
        ctx.emit("census", ants=ctx.count(Ant), food_left=left, food_delivered=self.food_delivered)
        if left == 0 or ctx.count(Nest) == 0:
            ctx.stop()
