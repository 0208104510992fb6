"""Finds the attributes that a class's methods assign during a run."""

import dis
import inspect
from itertools import pairwise
from types import CodeType
from typing import Any

from pdes.jit.source import walk


def assigned_attributes(cls: Any) -> frozenset[str]:
    """Name what is assigned on `self` by the methods that take `ctx`, and those that they call."""
    methods: dict[str, list[CodeType]] = {}
    for base in cls.__mro__:
        for name, member in vars(base).items():
            function = member.fset if isinstance(member, property) else member
            if inspect.isfunction(function) and function.__code__.co_argcount:
                methods.setdefault(name, []).append(function.__code__)
    reached = [
        code for codes in methods.values() for code in codes if code.co_varnames[1:2] == ("ctx",)
    ]
    found = set()
    for method in reached:  # it grows
        for code in walk(method):
            reached += [
                x for name in code.co_names for x in methods.get(name, ()) if x not in reached
            ]
            for before, step in pairwise(dis.get_instructions(code)):
                owner = (
                    before.argval[-1]
                    if type(before.argval) is tuple and before.argval
                    else before.argval
                )
                if step.opname == "STORE_ATTR" and owner == method.co_varnames[0]:
                    found.add(step.argval)
    return frozenset(found)
