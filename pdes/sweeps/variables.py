"""Finds the values that a function takes from outside itself, by reading its bytecode."""

import dis
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any

LOADS = ("LOAD_DEREF", "LOAD_GLOBAL", "LOAD_NAME")


def instructions_of(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the instructions of some code, and of the code nested in it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from instructions_of(constant)


def parts_read(function: Any, variables: dict[str, Any]) -> dict[str, Any]:
    """Replace each variable that a function reads only as `args.size` or `config["size"]`.

    Those parts stand for it. A script's settings also hold the workers and the replications, which
    may differ when a sweep goes on.
    """
    steps = [x for x in instructions_of(function.__code__) if x.opname != "EXTENDED_ARG"]
    found: dict[str, Any] = {}
    for name, value in variables.items():
        parts = [
            part_read(value, steps[at + 1 : at + 3])
            for at, step in enumerate(steps)
            if step.opname in LOADS and step.argval == name
        ]
        if parts and all(parts):
            found |= {name + label: part for each in parts for label, part in each.items()}
        else:
            found[name] = value
    return found


def part_read(value: Any, following: list[dis.Instruction]) -> dict[str, Any]:
    """Label the attribute or item that the instructions after a value's load read, if any."""
    first, second = following[0], following[-1]
    key = first.argval
    if first.opname in ("LOAD_ATTR", "LOAD_METHOD") and not isinstance(value, type | ModuleType):
        attributes = getattr(value, "__dict__", {})
        return {f".{key}": attributes[key]} if key in attributes else {}
    is_item = second.opname == "BINARY_SUBSCR" or second.argrepr == "[]"
    if first.opname == "LOAD_CONST" and is_item and type(value) is dict and type(key) is str:
        return {f"[{key!r}]": value[key]} if key in value else {}
    return {}
