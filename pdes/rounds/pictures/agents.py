"""Draws agents as dots, coloured by their class, and by the field that best tells them apart."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pdes.output.legend import Entry, Legend
from pdes.rounds.kinds import NO_INT, Column, Kind
from pdes.rounds.pictures.canvases import Canvas
from pdes.rounds.pictures.colours import AGENT_SCALE, AGENTS, as_text, blend
from pdes.rounds.pictures.fields import Columns, Spans, are_none, is_flag, state_numbers, states_of
from pdes.rounds.pictures.places import coordinate_fields, places_of

PALETTE = np.concatenate([AGENTS, AGENT_SCALE])
MAX_GROUPS = 6  # an int field of so few values gives each a colour
RARE = 0.1  # a colour that a smaller share of the agents has is drawn over the others
FAINTEST = 0.3  # the opacity of the least crowded pixel, where agents outnumber pixels
GREY = 10  # the place in `AGENTS` of a colour that is far from the whole scale
TAIL = 3.5  # in radii


class Colouring(NamedTuple):
    shades: Column  # each agent's place in `PALETTE`
    legend: Legend


def add_agents(
    image: Column, canvas: Canvas, agents: Mapping[Kind, Columns], spans: Spans
) -> Legend:
    """Draw all agents on an image, and return their legend."""
    colourings, spare = [], len(agents)
    for number, (kind, columns) in enumerate(agents.items()):
        # A class's colours depend on the classes alone, so they are the same in every frame.
        needed = max((len(states_of(kind, name)) for name in kind.enums), default=0) or 1
        shades = np.array([number, *range(spare, spare + len(AGENTS))]) % len(AGENTS)
        colourings.append(colouring_of(kind, columns, spans, shades, len(agents) == 1))
        spare += max(1, needed - 1)
    legend = [entry for each in colourings for entry in each.legend]
    if count := sum(len(each.shades) for each in colourings):
        most = spans.of("<agents>", np.array([count])).high
        points, radius, remarks, headings = places_of(canvas, agents, spans, most)
        ids = np.concatenate([columns["id"] for columns in agents.values()])
        keys = priorities(ids, np.concatenate([each.shades for each in colourings]))
        if headings is not None and np.isfinite(headings).any():
            lengths = np.arange(radius, TAIL * radius, max(1, radius / 5))
            tails = (points - lengths[:, None, None] * headings).reshape(-1, 2)
            tails[((tails < 0) | (tails > (canvas.width, canvas.height))).any(axis=1)] = np.nan
            draw_dots(image, tails, radius / 4, np.tile(keys, len(lengths)))
            remarks.append("A tail points against the agent's velocity.")
        remarks += draw_dots(image, points, radius, keys)
        legend += map(Entry, remarks)
    return legend


def colouring_of(
    kind: Kind, columns: Columns, spans: Spans, shades: Column, is_alone: bool
) -> Colouring:
    """Colour a class by an enum, a bool or sleep, or if it `is_alone`, also by a number."""

    def by(numbers: Column, labels: list[str]) -> Colouring:
        counts = np.bincount(numbers, minlength=len(labels)).tolist()
        rows = zip(labels, as_text(AGENTS[shades]), counts, strict=False)
        legend = [Entry(label, (colour,), f"{count:,}", True) for label, colour, count in rows]
        return Colouring(shades.astype(np.uint8)[numbers], legend)

    for name in kind.enums:
        if states := states_of(kind, name):
            numbers = state_numbers(states, columns[name])
            names = [*states.values(), *["other"] * bool((numbers == len(states)).any())]
            return by(numbers, [f"{kind.name}, {state}" for state in names])
    if spans.of(f"{kind.name}.<asleep>", ~columns["active"]).high:
        return by((~columns["active"]).view(np.uint8), [kind.name, f"{kind.name}, asleep"])
    scaled = None
    for name in kind.numbers:
        if name in coordinate_fields(kind) or not (is_alone or is_flag(kind, name)):
            continue
        span, values = spans.of_field(kind, name, columns), columns[name]
        if span.varies and is_flag(kind, name):
            return by(values.view(np.uint8), [f"{kind.name}, {x}{name}" for x in ("not ", "")])
        has_none = spans.is_partly_none(kind, name, columns)
        if not (span.varies or has_none):
            continue
        if values.dtype.kind != "f" and span.high - span.low < MAX_GROUPS:
            groups = {x: str(x) for x in range(span.low, span.high + 1)}
            groups = {NO_INT: "None", **groups} if has_none else groups
            labels = [f"{kind.name}, {name} = {x}" for x in groups.values()]
            return by(state_numbers(groups, values), labels)
        scaled = scaled or (name, span, has_none)
    if not scaled:
        return by(np.zeros(len(columns["id"]), np.uint8), [kind.name])
    name, span, has_none = scaled
    total = Entry(kind.name, (), f"{len(columns[name]):,}", True)
    legend = [total, *span.legend(f"{kind.name}.{name}", AGENT_SCALE, True)]
    levels = len(AGENTS) + span.levels(columns[name])
    if has_none:
        levels[is_none := are_none(columns[name])] = GREY
        label, count = f"{kind.name}.{name} = None", np.count_nonzero(is_none)
        legend.append(Entry(label, as_text([AGENTS[GREY]]), f"{count:,}", True))
    return Colouring(levels, legend)


def priorities(ids: Column, shades: Column) -> Column:
    """Return keys of which the greatest wins a pixel: a rare colour, and otherwise one by lot.

    No key is 0, and the lowest byte is the shade.
    """
    is_rare = np.bincount(shades, minlength=len(PALETTE)) < RARE * len(shades)
    is_rare[len(AGENTS) :] = False
    lots = ids.astype(np.uint32) * np.uint32(2654435769) >> 10
    return (1 + is_rare[shades].astype(np.uint32)) << 30 | lots << 8 | shades


def draw_dots(image: Column, points: Column, radius: float, keys: Column) -> list[str]:
    """Draw a disc at each point that is not NaN. Return remarks for the legend."""
    (height, width), reach = image.shape[:2], math.floor(radius)
    if not (is_shown := np.isfinite(points).all(axis=1)).all():
        points, keys = points[is_shown], keys[is_shown]
    stride, size = width + 2 * reach, (width + 2 * reach) * (height + 2 * reach)
    x, y = (
        np.clip(points[:, n], 0, side - 1).astype(np.intp) for n, side in [(0, width), (1, height)]
    )
    centres, winners = (y + reach) * stride + x + reach, np.zeros(size, np.uint32)
    dy, dx = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    offsets = (dy * stride + dx)[dx**2 + dy**2 <= radius**2]
    np.maximum.at(winners, np.add.outer(centres, offsets).ravel(), keys.repeat(len(offsets)))
    winners = winners.reshape(-1, stride)[reach : reach + height, reach : reach + width].ravel()
    pixels, flat = np.flatnonzero(winners), image.reshape(-1, 3)
    colours = PALETTE[winners[pixels] & 255]
    if reach or len(keys) <= size:
        flat[pixels] = colours
        return []
    crowds = np.bincount(centres, minlength=size)[pixels]
    shares = np.minimum(1, crowds / np.percentile(crowds, 98))
    blend(flat, pixels, colours, FAINTEST + (1 - FAINTEST) * shares)
    return ["Brighter where more agents are."]
