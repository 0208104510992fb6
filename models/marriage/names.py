"""Compares the names of people and of sides, however they were typed."""

import unicodedata

SIDES = ("proposer", "reviewer")
Side = list[tuple[str, list[str]]]  # each name, and its choices from the best


def tidy(name: str) -> str:
    """Return a name with single spaces, and with its accents in one form."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def side_of(word: str) -> str:
    """Return a word as `SIDES` would spell it."""
    return tidy(word).casefold().removesuffix("s")
