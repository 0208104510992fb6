"""Tables in Markdown, plots, and the page that shows them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure

Curves = Mapping[str, tuple[Sequence[float], Sequence[float]]]


@dataclass
class Plot:
    title: str
    x_label: str
    y_label: str
    curves: Curves
    log_x: bool = False
    level: float | None = None  # where a dotted line marks breaking even


@dataclass
class Table:
    columns: Sequence[str]
    rows: list[Sequence[str]] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    note: str = ""
    text_columns: int = 1  # the first so many are aligned left

    def add(self, *cells: str) -> None:
        self.rows.append(cells)

    def markdown(self) -> str:
        widths = [max(map(len, column)) for column in zip(self.columns, *self.rows, strict=True)]
        left = self.text_columns
        rule = ["-" * (width - 1) + ("-" if i < left else ":") for i, width in enumerate(widths)]
        pads = [str.ljust] * left + [str.rjust] * (len(widths) - left)
        lines = []
        for row in self.columns, rule, *self.rows:
            cells = (pad(cell, width) for pad, cell, width in zip(pads, row, widths, strict=True))
            lines.append(f"| {' | '.join(cells)} |")
        return "\n".join([*lines, "", self.note]).rstrip()


def draw(plots: Sequence[Plot], path: Path) -> None:
    figure = Figure(figsize=(5.2 * len(plots), 3.6), layout="constrained")
    for axes, plot in zip(figure.subplots(1, len(plots), squeeze=False)[0], plots, strict=True):
        for label, (xs, ys) in plot.curves.items():
            axes.plot(xs, ys, "o-", label=label)
        if plot.level is not None:
            axes.axhline(plot.level, color="grey", linestyle=":")
        axes.set(title=plot.title, xlabel=plot.x_label, ylabel=plot.y_label)
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        if plot.log_x:
            ticks = sorted({x for xs, _ in plot.curves.values() for x in xs})
            axes.set_xscale("log")
            axes.set_xticks(ticks, [f"{tick:,.10g}" for tick in ticks])
            axes.minorticks_off()
        axes.legend(fontsize="small")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def read_table(page: str, name: str) -> Table:
    """Parse the table that `replace_table` wrote into the text of a page. It may be empty."""
    section = page.partition(f"<!-- {name} -->")[2].partition(f"<!-- /{name} -->")[0]
    rows: list[Sequence[str]] = [
        [cell.strip() for cell in line.strip("|").split("|")]
        for line in section.splitlines()
        if line.startswith("|")
    ]
    return Table(rows[0] if rows else [], rows[2:])


def replace_table(page: Path, name: str, table: Table) -> None:
    """Rewrite what stands between `<!-- name -->` and `<!-- /name -->`."""
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    section = f"{start}\n{table.markdown()}\n{end}"
    text, count = re.subn(f"{start}.*?{end}", lambda _: section, page.read_text(), flags=re.DOTALL)
    if not count:
        raise SystemExit(f"{page} has no place for the table: add {start} and {end}.")
    page.write_text(text)
