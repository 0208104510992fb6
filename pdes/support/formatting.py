"""Formats values and tables for a terminal or a web page."""

import html
from collections.abc import Iterable
from typing import Any


def aligned(rows: list[list[str]]) -> str:
    """Format a table for a terminal, with its first column to the left and the others right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows
    )


def as_html(rows: list[list[str]], lines: Iterable[str] = ()) -> str:
    """Format a table, whose first row is its heading, and paragraphs under it. Text is escaped."""

    def row(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    head, body = row(rows[0], "th"), "".join(row(cells, "td") for cells in rows[1:])
    paragraphs = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>{paragraphs}"


def shown(value: Any) -> str:
    """Format a value for display, with a float to six digits."""
    return format(value, ".6g") if isinstance(value, float) else str(value)
