"""Everybody's preferences: drawn at random, or read from JSON or CSV."""

import csv
import json
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import pdes

from .csv_lists import csv_sides
from .names import SIDES, Side, side_of, tidy

MOST_PAIRS = 2**15
NOBODY = -1
UNRANKED = -1


class Preferences(NamedTuple):
    proposers: tuple[str, ...]
    reviewers: tuple[str, ...]
    choices: NDArray[np.int16]  # for each proposer, the reviewers from the best, then NOBODY
    ranks: NDArray[np.int16]  # for each reviewer, the rank of each proposer, or UNRANKED


def drawn_preferences(pairs: int, seed: int) -> Preferences:
    if not 1 <= pairs <= MOST_PAIRS:
        raise pdes.InputError(f"pairs must be from 1 to {MOST_PAIRS:,}, not {pairs:,}.")
    pdes.require_memory(8 * pairs**2, f"The preferences of {pairs:,} pairs")
    rng, tables = np.random.default_rng(seed), np.empty((2, pairs, pairs), np.int16)
    for row in tables.reshape(-1, pairs):
        row[:] = rng.permutation(pairs)
    tables.flags.writeable = False  # so that the world need not keep a copy
    proposers, reviewers = (tuple(f"{side} {number}" for number in range(pairs)) for side in SIDES)
    return Preferences(proposers, reviewers, *tables)


def read_preferences(path: Path | str) -> Preferences:
    text = pdes.read_text(path)
    try:
        is_json = Path(path).suffix.lower() == ".json" or text.lstrip().startswith("{")
        proposers, reviewers = json_sides(text) if is_json else csv_sides(text)
        for side, people in zip(SIDES, (proposers, reviewers), strict=True):
            if not 1 <= len(people) <= MOST_PAIRS:
                raise ValueError(f"it must have 1 to {MOST_PAIRS:,} {side}s, not {len(people):,}")
        size = 6 * len(proposers) * len(reviewers)
        pdes.require_memory(size, f"The preferences of {len(proposers):,} proposers")
        choices, orders = numbered(proposers, reviewers), numbered(reviewers, proposers)
    except pdes.InputError:
        raise
    except RecursionError:
        raise pdes.InputError(f"The preferences in {path} are nested too deeply.") from None
    except (ValueError, csv.Error) as error:
        raise pdes.InputError(f"Cannot use the preferences in {path}: {error}.") from None
    names = (tuple(tidy(name) for name, _ in side) for side in (proposers, reviewers))
    return Preferences(next(names), next(names), choices, ranks_in(orders))


def ranks_in(orders: NDArray[np.int16]) -> NDArray[np.int16]:
    """Turn each list of people, best first, into the rank that it gives to each person."""
    ranks = np.full_like(orders, UNRANKED)
    for row, order in zip(ranks, orders, strict=True):
        listed = order[order != NOBODY]
        row[listed] = np.arange(len(listed))
    return ranks


def json_sides(text: str) -> list[Side]:
    # An object comes as a tuple of pairs, so that a name given twice is not lost.
    document: Any = json.loads(text, object_pairs_hook=tuple, parse_int=str)
    parts = document if isinstance(document, tuple) else ()
    sides = []
    for side in SIDES:
        found = [people for key, people in parts if side_of(key) == side]
        if len(found) != 1 or not isinstance(found[0], tuple):
            raise ValueError(f'it must have one object "{side}s", with a list for each name')
        for name, choices in found[0]:
            if not (isinstance(choices, list) and all(isinstance(each, str) for each in choices)):
                raise ValueError(f"{name} must have a list of names")
        sides.append(list(found[0]))
    return sides


def numbered(people: Side, others: Side) -> NDArray[np.int16]:
    """For each of `people`, the numbers of `others` from the best. Letter case is no matter."""
    numbers: dict[str, int] = {}
    for number, (name, _) in enumerate(others):
        if numbers.setdefault(tidy(name).casefold(), number) != number:
            raise ValueError(f"{name} has two lists")
    rows = np.full((len(people), len(others)), NOBODY, np.int16)
    for padded, (name, choices) in zip(rows, people, strict=True):
        row = [numbers.get(tidy(choice).casefold(), NOBODY) for choice in choices]
        counts = Counter(row)
        for choice, number in zip(choices, row, strict=True):
            if number < 0 or counts[number] > 1:
                fault = "who has no list on the other side" if number < 0 else "twice"
                raise ValueError(f"{name} ranks {choice}, {fault}")
        padded[: len(row)] = row
    return rows
