"""Figures 4 and 7 to 13 of Khaluf and Dorigo (2016), from our formulas and our simulations."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pdes
from pdes.analysis import Swarm

from .. import birth_death, cleaning
from ..birth_death.report import draw_count
from .curve import Curve

ENERGY_LIMIT = 50


def quadratic(count: Any) -> Any:
    return 2 * count**2 - 40 * count


def with_quadratic(robots: int) -> pdes.Model:
    def summary(result: pdes.Result) -> dict[str, Any]:
        rows = result.tables["count"]
        return {"integral": float(quadratic(rows["active"][:-1]) @ np.diff(rows["time"]))}

    model = birth_death.build(robots, birth=0.5)
    model.summary = summary
    return model


def against(
    axes: Axes, runs: pdes.Sweep, name: str, total: str, formula: Callable[[Any], float]
) -> None:
    table = runs.summary
    values = np.linspace(table[name].min(), table[name].max(), 50).astype(table[name].dtype)
    axes.plot(values, [formula(value) for value in values.tolist()], "k-", label="formula")
    margins = table[f"{total}_high"] - table[total]
    axes.errorbar(table[name], table[total], margins, fmt="o", ms=4, label="simulation, 95%")
    axes.set_xlabel({"robots": "robots at first", "birth": "birth rate"}[name])
    axes.legend()


def density(axes: Axes, samples: Any, pdf: Callable[[Any], Any], label: str = "formula") -> None:
    edges = np.linspace(0, np.quantile(samples, 0.995), 40)
    weights = np.full(len(samples), 1 / (len(samples) * edges[1]))
    points = np.linspace(0, edges[-1], 300)
    [line] = axes.plot(points, pdf(points), label=label)
    axes.hist(samples, edges.tolist(), weights=weights, alpha=0.35, color=line.get_color())
    axes.set_ylabel("density (bars: simulation)")
    axes.legend()


@dataclass
class Figures:
    replications: int
    seed: int
    workers: int

    def sweep(
        self, build: Any, name: str, values: Iterable[Any], share: float = 1, **fixed: Any
    ) -> pdes.Sweep:
        count = max(2, round(share * self.replications))
        options: dict[str, Any] = {"seed": self.seed, "workers": self.workers}
        return pdes.sweep(build, {name: values}, count, parameters=fixed, **options)

    @cached_property
    def curve(self) -> Curve:
        count = max(2, self.replications // 20)
        return cleaning.measure_curve(replications=count, seed=self.seed, workers=self.workers)

    @cached_property
    def twenty_robots(self) -> dict[str, Any]:
        return self.sweep(birth_death.build, "robots", [20], 4).runs

    def figure_4(self, axes: Axes) -> None:
        runs = self.sweep(with_quadratic, "robots", [1, *range(5, 51, 5)])
        against(axes, runs, "robots", "integral", lambda k: Swarm(k, 0.5, 1).expected(quadratic))
        axes.set(title="Integral of 2n² - 40n (birth 0.5, death 1)", ylabel="expected integral")

    def figure_7(self, axes: Axes) -> None:
        curve = self.curve
        counts = np.arange(curve.counts.max() + 1)
        rates = curve.cubic(counts)
        axes.plot(counts, rates, "k-", label=f"cubic fit, highest at n = {rates.argmax()}")
        axes.errorbar(curve.counts, curve.rates, curve.margins, fmt="x", label="simulation, 95%")
        axes.set(title="Cleaning rate f(n)", xlabel="active robots", ylabel="m² a second")
        axes.legend()

    def figure_8(self, flows: Axes, count: Axes) -> None:
        result = pdes.run(cleaning.build(), seed=self.seed)
        times, active = result.tables["count"]["time"], result.tables["count"]["active"]
        for label, change, rate in ("left", -1, 0.1), ("joined", 1, 0.05):
            totals = np.cumsum(np.diff(active, prepend=active[0]) == change)
            flows.step(times, totals, where="post", label=label)
            expected = 100 * rate / 0.05 * -np.expm1(-0.05 * times)
            flows.plot(times, expected, "k--", label="expected" if change == 1 else None)
        flows.set(title="One run (birth 0.05, death 0.1)", xlabel="time", ylabel="robots so far")
        flows.legend()
        draw_count(count, 100, -0.05, result)

    def figure_9(self, time: Axes, energy: Axes, area: Axes) -> None:
        runs = self.sweep(cleaning.build, "robots", range(10, 151, 20), 0.1)

        def swarm(robots: int) -> Swarm:
            return Swarm(robots, 0.05, 0.1)

        against(time, runs, "robots", "activity_time", lambda k: swarm(k).expected_activity_time())
        against(energy, runs, "robots", "energy", lambda k: swarm(k).expected_energy())
        against(area, runs, "robots", "area", lambda k: swarm(k).expected(self.curve))
        time.set(title="Activity time (birth 0.05, death 0.1)", ylabel="seconds")
        energy.set(title="Energy", ylabel="robot-seconds")
        area.set(title="Area cleaned", ylabel="m²")

    def figure_10(self, axes: Axes) -> None:
        runs = self.sweep(cleaning.build, "birth", [n / 100 for n in range(1, 9)], 0.1, robots=50)
        against(axes, runs, "birth", "area", lambda rate: Swarm(50, rate, 0.1).expected(self.curve))
        axes.set(title="Area cleaned (50 robots, death 0.1)", ylabel="m²")

    def figure_11(self, axes: Axes) -> None:
        density(axes, self.twenty_robots["activity_time"], Swarm(20, 0.6, 1).activity_time().pdf)
        axes.set(title="Activity time (20 robots, birth 0.6, death 1)", xlabel="time")

    def figure_12(self, axes: Axes) -> None:
        density(axes, self.twenty_robots["energy"], Swarm(20, 0.6, 1).energy().pdf)
        axes.set(title="Energy (20 robots, birth 0.6, death 1)", xlabel="energy")

    def figure_13(self, chance: Axes, sizes: Axes) -> None:
        def within_limit(birth: float) -> pdes.Model:
            model = birth_death.build(20, birth)
            model.summary = lambda result: {"within": result.states[0].energy < ENERGY_LIMIT}
            return model

        def formula(birth: float) -> float:
            return Swarm(20, birth, 1).energy().cdf(ENERGY_LIMIT)

        runs = self.sweep(within_limit, "birth", [n / 10 for n in range(1, 10)], 0.5)
        against(chance, runs, "birth", "within", formula)
        chance.set(title=f"Energy below {ENERGY_LIMIT} (20 robots, death 1)", ylabel="probability")
        table = self.sweep(birth_death.build, "robots", (10, 20, 40)).runs
        for robots in 10, 20, 40:
            samples, pdf = (
                table["energy"][table["robots"] == robots],
                Swarm(robots, 0.6, 1).energy().pdf,
            )
            density(sizes, samples, pdf, f"{robots} robots")
        sizes.set(title="Energy (birth 0.6, death 1)", xlabel="energy")


PANELS = {4: 1, 7: 1, 8: 2, 9: 3, 10: 1, 11: 1, 12: 1, 13: 2}


def draw_all(folder: Path, figures: Figures) -> Iterable[Path]:
    for number, panels in PANELS.items():
        figure = Figure(figsize=(1 + 4.6 * panels, 4), layout="constrained")
        getattr(figures, f"figure_{number}")(*figure.subplots(1, panels, squeeze=False)[0])
        figure.savefig(path := folder / f"figure-{number:02}.png")
        yield path
