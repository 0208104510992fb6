"""An HTML page, built from the top down. All text is escaped here, and images are embedded."""

import base64
import io
import re
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from typing import Any

from pdes.output.files import replacing
from pdes.support.formatting import as_html, shown

NAME = "report.html"
LONGEST_CELL = 300
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"  # no scripts, no network
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
  max-width: 64rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: .5rem }
h2 { margin: 2rem 0 .6rem; border-bottom: 1px solid #d7dce3 }
h3 { margin: 1.2rem 0 .3rem; font-size: 1rem }
pre { background: #f2f4f7; padding: .6rem .8rem; white-space: pre-wrap; user-select: all }
img { display: block; max-width: 100%; margin: .8rem 0 }
.table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .15rem .55rem; font-size: .9rem; text-align: right }
th:first-child, td:first-child { text-align: left }
tbody tr:nth-child(odd) { background: #f6f7f9 }
dl { display: grid; grid-template-columns: fit-content(40%) 1fr; gap: .1rem 1.5rem; margin: 0 }
dt { color: #566173 }
dd { margin: 0 }
aside { background: #fff7e3; border-left: 4px solid #e0a400; padding: .1rem .9rem; margin: 1rem 0 }
"""


class Page:
    def __init__(self, title: str) -> None:
        self.title, self.parts = title, [element("h1", title)]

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

    def image(self, data: bytes, kind: str, description: str) -> None:
        source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
        self.parts.append(f'<img alt="{escape(description)}" src="{source}">')

    def chart(self, figure: Any, description: str) -> None:
        figure.savefig(file := io.BytesIO(), format="svg", metadata={"Date": None})
        self.image(file.getvalue(), "svg+xml", description)

    def write(self, folder: Path) -> None:
        lines = [
            '<!doctype html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
            element("title", f"{self.title} - pdes"),
            f"<style>{STYLE}</style></head><body>",
            *self.parts,
            "</body></html>\n",
        ]
        with replacing(folder / NAME) as file:
            file.write("\n".join(lines).encode(errors="replace"))


def element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def cell(value: Any) -> str:
    text = shown(value)
    return text if len(text) <= LONGEST_CELL else text[:LONGEST_CELL] + "…"
