"""Charts the final states of an event model's LPs, for a report that has no other picture."""

from collections import deque
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from pdes.output.overview import as_numbers
from pdes.report.charts import BLUE, literal, panels
from pdes.report.table_charts import bar_edges

MAX_LPS, MAX_PANELS = 20_000, 9
CONTAINERS = list, tuple, dict, set, frozenset, deque


def varying_attributes(states: Sequence[Any]) -> dict[str, Any]:
    """Return the numbers, and the lengths of containers, that differ among the LPs of a class."""
    sample = np.random.default_rng(0).choice(len(states), min(len(states), MAX_LPS), replace=False)
    found: dict[str, list[Any]] = {}
    for state in (states[lp] for lp in sorted(sample.tolist())):
        for name, value in attributes(state).items():
            label = f"{type(state).__name__}.{name}"
            if isinstance(value, Real):
                found.setdefault(label, []).append(value)
            elif isinstance(value, CONTAINERS):
                found.setdefault(f"len({label})", []).append(len(value))
    varying = {}
    for label, values in found.items():
        numbers = as_numbers(values)
        if numbers is not None and len(np.unique(known := numbers[~np.isnan(numbers)])) > 1:
            varying[label] = known
    return dict(list(varying.items())[:MAX_PANELS])


def attributes(state: Any) -> dict[str, Any]:
    """Return what an object holds in its dictionary and its slots."""
    held: Any = object.__getstate__(state)
    own, slots = held if isinstance(held, tuple) else (held, {})
    return {**(own or {}), **slots}


def distributions(columns: dict[str, Any]) -> Any:
    figure, all_axes = panels(len(columns), height=2.4)
    for axes, (label, values) in zip(all_axes, columns.items(), strict=True):
        edges = bar_edges(values.min(), values.max(), np.array_equal(values, np.rint(values)))
        shares = 100 * np.histogram(values, edges)[0] / len(values)
        axes.stairs(shares, edges, fill=True, color=BLUE, alpha=0.6)
        axes.set(xlabel=literal(label, 40), ylabel="% of LPs")
    return figure
