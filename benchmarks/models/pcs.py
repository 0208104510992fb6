"""PCS, a cellular network with power control, after the rules of ROOT-Sim's models/pcs."""

from collections import Counter
from dataclasses import dataclass

import pdes

CROSS_PATH_GAIN, PATH_GAIN = 5e-14, 1e-10
MIN_POWER, MAX_POWER, SIR_AIM = 3.0, 3000.0, 10
FLT_EPSILON = 1.1920929e-07
FADING_RECHECK = 300


@dataclass(frozen=True)
class Config:
    channels: int
    interarrival: float
    duration: float
    residence: float


@dataclass
class Call:
    power: float = MIN_POWER
    fading: float = 1.0


class Cell:
    def __init__(self, config: Config, neighbours: list[int]) -> None:
        self.config = config
        self.neighbours = neighbours
        self.calls: dict[int, Call] = {}  # by channel
        self.counts: Counter[str] = Counter()

    def start(self, ctx: pdes.Context) -> None:
        ctx.send(ctx.id, ctx.rng.uniform(0, 20), Cell.start_call)
        ctx.send(ctx.id, ctx.rng.uniform(0, FADING_RECHECK), Cell.recheck)

    def start_call(self, ctx: pdes.Context) -> None:
        self.counts["started"] += 1
        if len(self.calls) == self.config.channels:
            self.counts["blocked_on_setup"] += 1
        else:
            self.admit(ctx, ctx.now + ctx.rng.exponential(self.config.duration))
        ctx.send(ctx.id, ctx.rng.exponential(self.config.interarrival), Cell.start_call)

    def handoff_in(self, ctx: pdes.Context, ends: float) -> None:
        if len(self.calls) == self.config.channels:
            self.counts["blocked_on_handoff"] += 1
        else:
            self.admit(ctx, ends)

    def admit(self, ctx: pdes.Context, ends: float) -> None:
        channel = self.allocate(ctx)
        stay = ctx.rng.exponential(self.config.residence)
        if ends < ctx.now + stay:
            ctx.send(ctx.id, ends - ctx.now, Cell.end_call, channel)
        else:
            ctx.send(ctx.id, stay, Cell.handoff_out, channel, ends)

    def allocate(self, ctx: pdes.Context) -> int:
        channel = next(c for c in range(self.config.channels) if c not in self.calls)
        interference = 0.0
        for other in self.calls.values():
            other.fading = ctx.rng.exponential(1.0)
            interference += CROSS_PATH_GAIN * 10 ** ctx.rng.random() * other.power * other.fading
        call = self.calls[channel] = Call()
        if interference >= FLT_EPSILON:
            call.fading = ctx.rng.exponential(1.0)
            power = SIR_AIM * interference / (PATH_GAIN * 10 ** ctx.rng.random() * call.fading)
            call.power = min(max(power, MIN_POWER), MAX_POWER)
        return channel

    def end_call(self, ctx: pdes.Context, channel: int) -> None:
        del self.calls[channel]
        self.counts["completed"] += 1

    def handoff_out(self, ctx: pdes.Context, channel: int, ends: float) -> None:
        del self.calls[channel]
        self.counts["handoffs"] += 1
        ctx.send(ctx.rng.choice(self.neighbours), 0, Cell.handoff_in, ends)

    def recheck(self, ctx: pdes.Context) -> None:
        for call in self.calls.values():
            call.fading = ctx.rng.exponential(1.0)
        ctx.send(ctx.id, FADING_RECHECK, Cell.recheck)


def hexagon_neighbours(cell: int, side: int) -> list[int]:
    y, x = divmod(cell, side)
    shift = y % 2
    around = [(x - 1, y), (x + 1, y)]
    around += [(x + dx + shift, y + dy) for dx in (-1, 0) for dy in (-1, 1)]
    return [b * side + a for a, b in around if 0 <= a < side and 0 <= b < side]


def summary(result: pdes.Result) -> dict[str, float]:
    total = sum((cell.counts for cell in result.states), Counter[str]())
    active = sum(len(cell.calls) for cell in result.states) / len(result.states)
    return {**total, "active_per_cell": active}


def build(
    side: int = 12,
    channels: int = 1000,
    interarrival: float = 0.9,
    duration: float = 60,
    residence: float = 150,
    until: float = 400,
) -> pdes.Model:
    config = Config(channels, interarrival, duration, residence)
    cells = (Cell(config, hexagon_neighbours(i, side)) for i in range(side * side))
    return pdes.Model(cells, until=until, summary=summary)
