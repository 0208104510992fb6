"""Everybody's preferences: drawn at random, or read from JSON or CSV."""

import csv
import io
import json
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import pdes

MOST_PAIRS = 2**15
SIDES = ("proposer", "reviewer")
Side = list[tuple[str, list[str]]]  # each name, and its choices from the best


class Preferences(NamedTuple):
    proposers: tuple[str, ...]
    reviewers: tuple[str, ...]
    choices: NDArray[np.int16]  # for each proposer, the reviewers from the best
    ranks: NDArray[np.int16]  # for each reviewer, the rank of each proposer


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
        choices, orders = numbered(proposers, reviewers), numbered(reviewers, proposers)
    except RecursionError:
        raise pdes.InputError(f"The preferences in {path} are nested too deeply.") from None
    except (ValueError, csv.Error) as error:
        raise pdes.InputError(f"Cannot use the preferences in {path}: {error}.") from None
    names = (tuple(tidy(name) for name, _ in side) for side in (proposers, reviewers))
    return Preferences(next(names), next(names), choices, np.argsort(orders).astype(np.int16))


def tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split())


def side_of(word: str) -> str:
    return tidy(word).casefold().removesuffix("s")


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


def csv_sides(text: str) -> list[Side]:
    """Each row is a side, a name, and its choices. Rows before the first of them are headings."""
    sides: dict[str, Side] = {side: [] for side in SIDES}
    delimiter = max(",;\t|", key=text.count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell for cell in row if tidy(cell)]
        if len(cells) > 1 and side_of(cells[0]) in sides:
            sides[side_of(cells[0])].append((cells[1], cells[2:]))
        elif cells and any(sides.values()):
            raise ValueError(
                f"line {reader.line_num} must start with proposer or reviewer, and a name"
            )
    if not any(sides.values()):
        raise ValueError("no row is of the form `proposer, name, first choice, second choice, ...`")
    return list(sides.values())


def numbered(people: Side, others: Side) -> NDArray[np.int16]:
    """For each of `people`, the numbers of `others` from the best. Letter case is no matter."""
    numbers: dict[str, int] = {}
    for number, (name, _) in enumerate(others):
        if numbers.setdefault(tidy(name).casefold(), number) != number:
            raise ValueError(f"{name} has two lists")
    rows = []
    for name, choices in people:
        rows.append(row := [numbers.get(tidy(choice).casefold(), -1) for choice in choices])
        counts = Counter(row)
        for choice, number in zip(choices, row, strict=True):
            if number < 0 or counts[number] > 1:
                fault = "who has no list on the other side" if number < 0 else "twice"
                raise ValueError(f"{name} ranks {choice}, {fault}")
        if missing := [other for number, (other, _) in enumerate(others) if number not in counts]:
            raise ValueError(f"the list of {name} is incomplete: it leaves out {missing[0]}")
    return np.array(rows, np.int16)
