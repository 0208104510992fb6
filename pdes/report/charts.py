"""The report's own charts, as matplotlib figures."""

import io
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from pdes.result import Result

BLUE, ORANGE, GREY = "#2b6cb0", "#e07b20", "#c5cbd3"
SERIES = BLUE, ORANGE, "#2f9e5b", "#cc3d4e", "#8659b5", "#17a2b0", "#8c6239", "#d66fb5"


def panels(count: int, most_across: int = 3, width: float = 3.4, height: float = 2.8) -> Any:
    """A figure, and a list of its axes."""
    from matplotlib.figure import Figure  # which is slow to import

    across = min(count, most_across)
    down = math.ceil(count / across)
    figure = Figure(figsize=(width * across, height * down), layout="constrained")
    axes = [figure.add_subplot(down, across, number + 1) for number in range(count)]
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: str, longest: int = 60) -> str:
    """A user's words, which matplotlib must not take for a formula, nor SVG find unprintable."""
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    text = " " * (text[:1] in ("", "_")) + text  # or a legend would leave it out
    return "".join(x if x.isprintable() else " " for x in text).replace("$", r"\$")


def add_legend(axes: Any) -> None:
    """Add a legend above a panel, in as many columns as its labels leave room for."""
    handles, labels = axes.get_legend_handles_labels()
    letters = 13 * axes.figure.get_figwidth() / axes.get_gridspec().ncols
    columns = max(1, int(letters / (7 + max(map(len, labels)))))
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.1}
    look = {"frameon": False, "fontsize": "small", "handlelength": 1.4, "columnspacing": 1.2}
    axes.legend(handles, labels, ncols=columns, **place, **look)


def as_svg(figure: Any) -> bytes:
    """Encode a figure. Its text stays text, so the browser finds a font for any script."""
    import matplotlib

    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings(action="ignore"):
        figure.savefig(file := io.BytesIO(), format="svg", dpi=150, metadata={"Date": None})
    return file.getvalue()


def activity(result: Result) -> Any:
    loads, is_optimistic = result._activity.loads, result.engine == "timewarp"
    figure, (progress, seconds, *events) = panels(2 + is_optimistic)
    progress.plot(*zip(*result._timeline, strict=True), color=BLUE)
    progress.set(title="Progress", xlabel="wall seconds")
    progress.locator_params("x", nbins=4)
    progress.set_ylabel("global virtual time" if is_optimistic else "rounds")
    busy, idle = [load.busy for load in loads], [load.idle for load in loads]
    stack(seconds, "Load", "seconds", {"busy": (busy, BLUE), "waiting": (idle, GREY)})
    for axes in events:
        run, undone = (np.array([x.count(n) for x in loads]) for n in ("processed", "rolled_back"))
        parts = {"committed": (run - undone, BLUE), "rolled back": (undone, ORANGE)}
        stack(axes, "Events", "events", parts)
    return figure


def stack(axes: Any, title: str, unit: str, parts: dict[str, tuple[Any, str]]) -> None:
    """A bar for each worker."""
    top: Any = 0
    for label, (values, colour) in parts.items():
        axes.bar(range(len(values)), values, bottom=top, color=colour, label=label)
        top = top + np.array(values)
    axes.set(title=title, xlabel="worker", ylabel=unit, ylim=(0, 1.25 * max(top) or 1))
    axes.locator_params("x", integer=True, min_n_ticks=1)
    axes.legend(ncols=2, frameon=False, fontsize="small", loc="upper center")


def speedups(labels: Sequence[str], ratios: Sequence[float]) -> Any:
    figure, [axes] = panels(1, width=7, height=1 + 0.4 * len(labels))
    bars = axes.barh(labels, ratios, color=[ORANGE if ratio < 1 else BLUE for ratio in ratios])
    axes.bar_label(bars, fmt="%.2fx", padding=3)
    axes.axvline(1, color="black", linestyle=":", linewidth=1)
    axes.set(xlabel="speed-up over the sequential engine", xlim=(0, 1.15 * max(ratios)))
    axes.invert_yaxis()
    return figure
