"""Interleaved timing. A machine's speed drifts, so only runs made side by side are compared."""

import multiprocessing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import median
from typing import Any

import pdes


@dataclass(frozen=True)
class Lap:
    events: int
    seconds: float
    digest: str | None = None  # a peer has neither digest nor stats
    stats: Any = None

    @property
    def nanoseconds(self) -> float:
        return 1e9 * self.seconds / self.events


Contender = Callable[[], Lap]


def engine(model: pdes.Model | pdes.World, until: float | None = None, **options: Any) -> Contender:
    def lap() -> Lap:
        result = pdes.run(model, until, progress=False, **options)
        return Lap(result.events, result.seconds, result.digest, result.stats)

    return lap


def twice_at_once(contender: Contender) -> Contender:
    """Two runs that share nothing but the machine: the most that two workers could gain on it."""

    def lap() -> Lap:
        context = multiprocessing.get_context("fork")
        near, far = context.Pipe()
        twin = context.Process(target=lambda: far.send(contender()))
        twin.start()
        far.close()
        ours, theirs = contender(), near.recv()
        twin.join()
        return Lap(ours.events + theirs.events, (ours.seconds + theirs.seconds) / 2)

    return lap


class Race:
    """Runs each contender once a round. Every figure is a median over the rounds.

    Runs with as many events must have the same digest. With `same_result`, all runs must.
    """

    def __init__(
        self, contenders: Mapping[str, Contender], rounds: int, same_result: bool = False
    ) -> None:
        self.laps: dict[str, list[Lap]] = {name: [] for name in contenders}
        for number in range(rounds):
            # Every other round runs backwards, so that a steady drift favours nobody.
            for name in reversed(self.laps) if number % 2 else self.laps:
                self.laps[name].append(contenders[name]())
        laps = [lap for own in self.laps.values() for lap in own if lap.digest]
        allowed = 1 if same_result else len({lap.events for lap in laps})
        if len({(lap.events, lap.digest) for lap in laps}) > allowed:
            raise RuntimeError(f"These runs gave different results: {', '.join(contenders)}.")

    def events(self, name: str) -> int:
        return self.laps[name][0].events

    def seconds(self, name: str) -> float:
        return median(lap.seconds for lap in self.laps[name])

    def nanoseconds(self, name: str) -> float:
        return median(lap.nanoseconds for lap in self.laps[name])

    def ratios(self, name: str, baseline: str) -> list[float]:
        """In each round, how many times faster `name` was."""
        pairs = zip(self.laps[name], self.laps[baseline], strict=True)
        return [theirs.nanoseconds / ours.nanoseconds for ours, theirs in pairs]

    def speedup(self, name: str = "parallel", baseline: str = "sequential") -> float:
        return median(self.ratios(name, baseline))

    def row(self, name: str, baseline: str) -> list[str]:
        """Each with its time, then the speed-up and its range."""
        times, ratios = (
            (f"{self.nanoseconds(each):,.0f}" for each in (name, baseline)),
            self.ratios(name, baseline),
        )
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        return [name, next(times), baseline, next(times), f"{median(ratios):.2f}", spread]

    def stat(self, field: str, name: str = "parallel") -> float:
        return float(median(getattr(lap.stats, field) for lap in self.laps[name]))


def duel(
    model: pdes.Model,
    until: float | None,
    rounds: int,
    others: Mapping[str, Contender] | None = None,
    *,
    workers: int = 2,
    compiled: bool = False,
    adaptive: bool = True,
) -> Race:
    """Race workers against the sequential engine, and `others` that run the same model."""
    sequential = engine(model, until, compiled=compiled)
    parallel = engine(model, until, compiled=compiled, workers=workers, adaptive=adaptive)
    contenders = {"parallel": parallel, "sequential": sequential, **(others or {})}
    return Race(contenders, rounds, same_result=True)
