"""An HTML page, built from the top down. All text is escaped here, and images are embedded."""

import base64
import hashlib
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

from pdes.output.files import replacing
from pdes.output.legend import Entry, Legend
from pdes.report.charts import as_svg
from pdes.support.formatting import as_html, shown

NAME = "report.html"
LONGEST_CELL = 300
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"  # no network
SHOWN_SIDE, WIDEST = 640, 960  # of a picture with a legend beside it, and of one without


class Still(NamedTuple):
    """A picture of a world, or one frame."""

    png: bytes
    size: tuple[int, int]  # in pixels, before any resizing
    legend: Legend
    label: str


class Page:
    def __init__(self, title: str) -> None:
        self.title, self.parts = title, [element("h1", title)]
        self.has_player = False

    def heading(self, text: str, level: int = 2) -> None:
        self.parts.append(element(f"h{level}", text))

    def paragraphs(self, lines: Iterable[str]) -> None:
        self.parts += [element("p", line) for line in lines]

    def code(self, text: str) -> None:
        self.parts.append(element("pre", text))

    def advice(self, lines: list[str]) -> None:
        """An opening, and then our own list in Markdown, as the terminal shows it."""
        for opening in lines[:1]:
            items = "".join(element("li", line.removeprefix("- ")) for line in lines[1:])
            items = re.sub("`(.*?)`", r"<code>\1</code>", items)
            self.parts.append(f"<aside>{element('p', opening)}<ul>{items}</ul></aside>")

    def facts(self, heading: str, facts: Mapping[Any, Any]) -> None:
        if facts:
            self.heading(heading)
            pairs = (element("dt", cell(x)) + element("dd", cell(y)) for x, y in facts.items())
            self.parts += ["<dl>", *pairs, "</dl>"]

    def table(self, rows: Iterable[Iterable[Any]]) -> None:
        cells = [[cell(value) for value in row] for row in rows]
        self.parts.append(f'<div class="table">{as_html(cells)}</div>')

    def bars(self, rows: Sequence[Sequence[Any]], shares: Iterable[float]) -> None:
        """Add a table in which each row but the heading ends with a bar."""
        head = "".join(element("th", cell(value)) for value in [*rows[0], ""])
        self.parts.append(f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>')
        for row, share in zip(rows[1:], shares, strict=True):
            bar = f'<td><span class="bar" style="width: {share:.1%}"></span></td>'
            self.parts.append(f"<tr>{''.join(element('td', cell(x)) for x in row)}{bar}</tr>")
        self.parts.append("</tbody></table></div>")

    def image(self, data: bytes, kind: str, description: str) -> None:
        self.parts.append(f'<img alt="{escape(description)}" src="{address(data, kind)}">')

    def stills(self, stills: Sequence[Still]) -> None:
        """Add a picture with its legend, and any others smaller below it."""
        first, *others = (f"<figure>{scene(still, still.label)}</figure>" for still in stills)
        self.parts += [first, '<div class="gallery">', *others, "</div>"]

    def player(self, frames: Sequence[Still]) -> None:
        """Add a player. Where scripts are off, it shows the last frame."""
        self.has_player = True
        slider = f'type="range" max="{len(frames) - 1}" aria-label="Frame" autocomplete="off"'
        self.parts += [
            f'<figure class="player">{scene(frames[-1], "The recording")}',
            '<div class="controls"><button disabled>Play</button>',
            f"<input {slider} disabled>{element('output', frames[-1].label)}</div>",
            *(
                f'<template data-label="{escape(x.label)}" data-image="{address(x.png, "png")}">'
                f"{''.join(map(legend_line, x.legend))}</template>"
                for x in frames
            ),
            "</figure>",
        ]

    def chart(self, figure: Any, description: str) -> None:
        self.image(as_svg(figure), "svg+xml", description)

    def as_bytes(self) -> bytes:
        """Return the page. Its policy lets no script run but the player's."""
        policy, scripts = POLICY, []
        if self.has_player:
            script = resource("player.js")
            checksum = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
            policy, scripts = (
                f"{POLICY}; script-src 'sha256-{checksum}'",
                [f"<script>{script}</script>"],
            )
        lines = [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
            element("title", f"{self.title} - pdes"),
            f"<style>{resource('page.css')}</style></head><body>",
            *self.parts,
            *scripts,
            "</body></html>\n",
        ]
        return "\n".join(lines).encode(errors="replace")

    def write(self, folder: Path) -> None:
        with replacing(folder / NAME) as file:
            file.write(self.as_bytes())


def resource(name: str) -> str:
    return files("pdes.report").joinpath(name).read_text(encoding="utf-8")


def address(data: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def scene(still: Still, description: str) -> str:
    """Return a picture beside its legend. An enlarged one keeps the edges of its pixels."""
    width, height = still.size
    zoom = min((SHOWN_SIDE if still.legend else WIDEST) / width, SHOWN_SIDE / height)
    zoom = 1 if 1 < zoom < 1.25 else zoom  # which would only blur it
    look = f'width="{max(1, round(zoom * width))}"' + ' class="blocks"' * (zoom >= 2)
    image = f'<img alt="{escape(description)}" {look} src="{address(still.png, "png")}">'
    lines = "".join(map(legend_line, still.legend))
    return f'<div class="scene">{image}<ul class="legend">{lines}</ul></div>'


def legend_line(entry: Entry) -> str:
    if not (entry.colours or entry.detail):
        return f'<li class="remark">{escape(cell(entry.label))}</li>'
    fill, shape = escape(", ".join(entry.colours)), "agent" if entry.is_agent else "cell"
    if len(entry.colours) > 1:
        fill, shape = f"linear-gradient(to right, {fill})", "scale"
    swatch = f'<i class="{shape}" style="background: {fill}"></i>' if fill else ""
    words = element("span", cell(entry.label)) + element("small", cell(entry.detail))
    return f"<li>{swatch}{words}</li>"


def element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def cell(value: Any) -> str:
    text = shown(value)
    return text if len(text) <= LONGEST_CELL else text[:LONGEST_CELL] + "…"
