"""Reads preference lists from CSV: a row for each person, with its columns in any order."""

import csv
import io
import math
import re
from collections import Counter

from .names import SIDES, Side, side_of, tidy

NAME_WORDS = {"name", "person", "who", "id", "agent", "participant"}
CHOICE_WORDS = {"choice", "preference", "pref", "option", "pick", "rank"}
ORDINALS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth".split()
)
CARDINALS = "one two three four five six seven eight nine ten eleven twelve".split()
RANK_WORDS = {
    **{word: rank for words in (ORDINALS, CARDINALS) for rank, word in enumerate(words, 1)},
    **dict.fromkeys(("best", "top", "favourite", "favorite"), -math.inf),
    **dict.fromkeys(("last", "worst"), math.inf),
}

Row = tuple[int, dict[int, str]]  # its line, and its filled cells by column


def csv_sides(text: str) -> list[Side]:
    """Read each side's lists. Of the rows before the first list, the last holds the headings."""
    delimiter = max(",;\t|", key=text.count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = [(reader.line_num, {n: x for n, x in enumerate(row) if tidy(x)}) for row in reader]
    votes = Counter(n for _, cells in rows for n, x in cells.items() if side_of(x) in SIDES)
    side_column = max(sorted(votes), key=votes.__getitem__, default=0)
    sides: dict[str, list[Row]] = {side: [] for side in SIDES}
    headings = Headings({}, side_column)
    for line, cells in rows:
        column = side_column if side_column in cells else min(cells, default=0)
        if len(cells) > 1 and (side := side_of(cells[column])) in sides:
            del cells[column]
            sides[side].append((line, cells))
        elif cells and any(sides.values()):
            where = f"have in column {side_column + 1}" if side_column else "start with"
            raise ValueError(f"line {line} must {where} proposer or reviewer, and a name")
        elif len(cells) > 1:
            headings = Headings(cells, side_column)
    if not any(sides.values()):
        raise ValueError("no row is of the form `proposer, name, first choice, second choice, ...`")
    headings.drop_remarks([cells for rows in sides.values() for _, cells in rows])
    return [[headings.name_and_choices(*row) for row in rows] for rows in sides.values()]


class Headings:
    """What a row of headings says of the columns: which has the name, and each choice's rank."""

    def __init__(self, cells: dict[int, str], side_column: int) -> None:
        words = {
            column: re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower())
            for column, cell in cells.items()
            if column != side_column
        }
        ranks = {column: rank_in(each) for column, each in words.items()}
        named = [column for column, each in words.items() if NAME_WORDS.intersection(each)]
        unranked = [column for column, rank in ranks.items() if rank is None]
        self.ranks = {column: rank for column, rank in ranks.items() if rank is not None}
        odd_one_out = unranked if len(unranked) == 1 < len(self.ranks) else []
        self.name_column = min([x for x in named if x in unranked] or odd_one_out, default=None)
        self.is_in_order = list(self.ranks.values()) == sorted(self.ranks.values())
        self.other_columns = set(unranked) - {self.name_column}

    def drop_remarks(self, rows: list[dict[int, str]]) -> None:
        """Remove each column, such as `email`, whose heading has no rank and that names nobody."""
        if self.name_column is None or not self.ranks:
            return
        names = {tidy(cells.get(self.name_column, "")).casefold() for cells in rows}
        for column in self.other_columns:
            if not any(
                tidy(cells[column]).casefold() in names for cells in rows if column in cells
            ):
                for cells in rows:
                    cells.pop(column, None)

    def name_and_choices(self, line: int, cells: dict[int, str]) -> tuple[str, list[str]]:
        """Split the filled cells of a row, other than its side."""
        column = min(cells) if self.name_column is None else self.name_column
        if column not in cells:
            raise ValueError(f"line {line} has no name in column {column + 1}")
        name, order = cells.pop(column), list(cells)
        if not self.is_in_order:
            if len({self.ranks[x] for x in order if x in self.ranks}) < len(order):
                raise ValueError(
                    f"the headings do not give the order of the choices in line {line}. "
                    "Head them `choice 1`, `choice 2` and so on"
                )
            order.sort(key=self.ranks.__getitem__)
        return name, [cells[x] for x in order]


def rank_in(words: list[str]) -> float | None:
    """Return the rank that a heading such as `choice 2`, `2nd` or `choice B` gives, if any."""
    if len(words) == 2 and words[0] in CHOICE_WORDS and re.fullmatch("[a-z]", words[1]):
        return ord(words[1]) - ord("a") + 1
    ranks = (int(word) if word.isdecimal() else RANK_WORDS.get(word) for word in words)
    return next((rank for rank in ranks if rank is not None), None)
