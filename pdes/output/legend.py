"""Says what the colours of a picture mean. A recording holds that as JSON, in each frame."""

import json
import re
from typing import NamedTuple

COLOUR = re.compile("#[0-9a-f]{6}")
MAX_ENTRIES = 64


class Entry(NamedTuple):
    """One line of a legend. With no colour it is a remark, and with several a scale."""

    label: str
    colours: tuple[str, ...] = ()  # as #rrggbb
    detail: str = ""  # a count, or the ends of the scale
    is_agent: bool = False


Legend = list[Entry]


def encode_legend(legend: Legend) -> str:
    return json.dumps(legend)


def decode_legend(text: str) -> Legend:
    """Undo `encode_legend`. A damaged legend is empty, since its frame is still worth showing."""
    try:
        legend = [
            Entry(str(label), tuple(colours), str(detail), bool(is_agent))
            for label, colours, detail, is_agent in json.loads(text)[:MAX_ENTRIES]
        ]
        return legend if all(COLOUR.fullmatch(x) for each in legend for x in each.colours) else []
    except (LookupError, RecursionError, TypeError, ValueError):
        return []
