"""The NumPy types that compiled code and a world's columns hold, and enums' members as numbers."""

import functools
from contextlib import suppress
from enum import Enum, Flag
from typing import Any

DTYPES = ("bool", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "float64")


def is_number_enum(cls: type) -> bool:
    """Return whether a class is an enum whose members are numbers, as those of an `IntEnum` are."""
    return issubclass(cls, Enum) and issubclass(cls, int | float)


def word_of(member: Any) -> Any:
    """Return the number that a member is, or a flag's value, or else its position."""
    if isinstance(member, int | float):
        return int(member) if isinstance(member, int) else float(member)
    return member.value if isinstance(member, Flag) else member._member_names_.index(member.name)


@functools.lru_cache(maxsize=64)
def members_by_word(cls: Any) -> dict[Any, Any]:
    if is_number_enum(cls) or issubclass(cls, Flag):
        return {word_of(member): member for member in cls.__members__.values()}
    return dict(enumerate(cls))


def member_for(cls: Any, word: Any) -> Any:
    """Return the member that has this word, or the word itself: a world's field may hold any."""
    found = members_by_word(cls).get(word, word)
    if found is word and issubclass(cls, Flag) and word >= 0:
        with suppress(ValueError):
            return cls(word)
    return found
