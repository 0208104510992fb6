"""What `dataclass` and `Enum` would otherwise write."""

from typing import Any

from pdes.jit.library.intrinsics import intrinsic
from pdes.jit.types.tuples import pack, unpack


@intrinsic
def fields_of(out: Any, value: Any, names: Any) -> Any:
    return pack([out.get_attribute(value, name.type.value) for name in unpack(names)])


def compare_fields(ours: Any, theirs: Any, names: Any, compare: Any) -> Any:
    return compare(fields_of(ours, names), fields_of(theirs, names))


def member_with(cls: Any, value: Any) -> Any:
    for member in cls:
        if member.value == value:
            return member
    raise ValueError(f"{value} is not a valid {cls.__qualname__}")


def member_named(cls: Any, name: str) -> Any:
    for member in cls:
        if member.name == name:
            return member
    raise KeyError(name)
