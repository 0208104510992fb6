"""Searches a world's methods for lines that would silently mean something else than in Python.

No engine can intercept `is`, or see which class a method was named on, so these read the source.
"""

import ast
import dis
import inspect
import sys
from collections.abc import Iterator
from types import FunctionType
from typing import Any

from pdes.errors import ModelError
from pdes.jit.source import is_library, walk
from pdes.rounds.kinds import Kind
from pdes.rounds.origins import Origins, nodes_of, resolve
from pdes.support.number_types import is_number_enum

EMPTY_BODY = ("RESUME", "NOP", "LOAD_CONST", "RETURN_CONST", "RETURN_VALUE")


def check_sources(kinds: list[Kind]) -> None:
    """Raise `ModelError` at the first such line in the methods of these kinds."""
    methods = list(dict.fromkeys(method for kind in kinds for method in methods_of(kind.cls)))
    origins = Origins(with_helpers(methods))
    for function in filter(tests_identity, origins.functions):
        check_enum_identity(function, kinds, origins)
    agents = [kind for kind in kinds if kind.role == "agent"]
    has_bases = any(len(kind.cls.__mro__) > 2 for kind in agents)
    if has_bases and any("post" in method.__code__.co_names for method in methods):
        check_posts(methods, agents)


def check_enum_identity(method: FunctionType, kinds: list[Kind], origins: Origins) -> None:
    """Refuse `x.field is State.MEMBER` if the field holds plain numbers: it is never true."""
    for test, subject, enum in enum_tests(method):
        if isinstance(subject, ast.Name) and converts(method, subject.id, enum):
            continue
        for name in origins.attributes(method, subject):
            owners = [kind for kind in kinds if name in (*kind.numbers, *kind.constants)]
            if owners and all(name in x.numbers and x.enums.get(name) is not enum for x in owners):
                raise ModelError(
                    f"{place(method, test)} asks `{ast.unparse(test)}`, but {owners[0].name}.{name}"
                    " holds plain numbers. A field keeps the type that it starts with: start it as"
                    f" a member of {enum.__name__}, or use ==."
                )


def converts(method: FunctionType, variable: str, enum: type) -> bool:
    """Tell whether a function calls an enum on a variable, and so expects a number there too."""
    calls = [node for node in nodes_of(method) if isinstance(node, ast.Call)]
    return any(
        resolve(method, call.func) is enum and [*map(ast.unparse, call.args)] == [variable]
        for call in calls
    )


def enum_tests(method: FunctionType) -> Iterator[tuple[ast.expr, ast.expr, type]]:
    """Yield each test that tells an enum's member from its number, what it tests, and the enum."""
    for node in nodes_of(method):
        match node:
            case ast.Call(ast.Name("isinstance"), [subject, cls]) | ast.Compare(
                ast.Call(ast.Name("type"), [subject]), _, [cls]
            ):
                tests = [(subject, resolve(method, cls))]
            case ast.Compare(left, [ast.Is() | ast.IsNot()], [right]):
                tests = [(left, type(resolve(method, right))), (right, type(resolve(method, left)))]
            case _:
                continue
        for subject, enum in tests:
            if isinstance(enum, type) and is_number_enum(enum):
                yield node, subject, enum


def check_posts(methods: list[FunctionType], agents: list[Kind]) -> None:
    """Refuse `ctx.post(Base.handler)` if no line names a subclass's override, which never runs."""
    nodes = [(method, node) for method in methods for node in nodes_of(method)]
    named = {id(resolve(method, node)) for method, node in nodes}
    for method, node in nodes:
        match node:
            case ast.Call(ast.Attribute(attr="post"), [ast.Attribute(owner, name), *_]):
                base = resolve(method, owner)
            case _:
                continue
        for kind in agents if isinstance(base, type) else ():
            own = getattr(kind.cls, name, None)
            if issubclass(kind.cls, base) and id(own) not in named and not does_nothing(own):
                raise ModelError(
                    f"{place(method, node)} posts {base.__name__}.{name}, which no {kind.name} "
                    f"gets, since {kind.name} overrides it. Post to each class, or ctx.send to "
                    f"each of ctx.agents({base.__name__})."
                )


def mentions_sleep(cls: type) -> bool:
    """Return whether a class's methods, or the functions that they name, may call `ctx.sleep`."""
    functions = with_helpers(list(methods_of(cls)))
    return any("sleep" in code.co_names for each in functions for code in walk(each.__code__))


def does_nothing(override: Any) -> bool:
    """Return whether a class opts out of a method, by None or a body that is only `pass`."""
    if not inspect.isfunction(override):
        return override is None
    return all(step.opname in EMPTY_BODY for step in dis.get_instructions(override))


def check_self_identity(cls: type) -> None:
    """Refuse `other is self` in a loop over `ctx.agents`. Call it when that loop meets `self`."""
    for method in filter(tests_identity, methods_of(cls)):
        own, listed = method.__code__.co_varnames[:1], set()
        for node in nodes_of(method):
            if isinstance(node, ast.For | ast.comprehension):
                match node.target, node.iter:
                    case ast.Name(name), ast.Call(ast.Attribute(attr="agents")):
                        listed.add(name)
                    case ast.Tuple([ast.Name(name), *_]), ast.Call(ast.Attribute(attr="nearby")):
                        listed.add(name)
        for left, right in identity_tests(method):
            if ast.unparse(left) in listed and ast.unparse(right) in own:
                raise ModelError(
                    f"{place(method, left)} asks whether an agent is self, but ctx gives "
                    "copies from the start of the step. Compare its id with ctx.id."
                )


def methods_of(cls: type) -> Iterator[FunctionType]:
    """Yield the functions of a class and of its bases, those of properties included."""
    for base in cls.__mro__:
        for member in () if base.__module__ in sys.stdlib_module_names else [*vars(base).values()]:
            if isinstance(member, staticmethod | classmethod):
                yield from filter(inspect.isfunction, [member.__func__])
            elif isinstance(member, property):
                yield from filter(inspect.isfunction, [member.fget, member.fset])
            elif inspect.isfunction(member):
                yield member


def with_helpers(methods: list[FunctionType]) -> list[FunctionType]:
    """List some methods, and the global functions of the user's that they name at any depth."""
    found = list(methods)
    for function in found:  # it grows
        for name in (name for code in walk(function.__code__) for name in code.co_names):
            helper = function.__globals__.get(name)
            if inspect.isfunction(helper) and not is_library(helper) and helper not in found:
                found.append(helper)
    return found


def tests_identity(method: FunctionType) -> bool:
    """Return whether a function may test an identity or a type, without parsing its file."""
    return any(
        dis.opmap["IS_OP"] in code.co_code[::2] or {"isinstance", "type"} & {*code.co_names}
        for code in walk(method.__code__)
    )


def identity_tests(method: FunctionType) -> Iterator[tuple[ast.expr, ast.expr]]:
    """Yield the operands of each `is` and `is not` in a function, in both orders."""
    for node in nodes_of(method):
        match node:
            case ast.Compare(left, [ast.Is() | ast.IsNot()], [right]):
                yield from [(left, right), (right, left)]


def place(method: FunctionType, node: ast.expr) -> str:
    return f"{method.__qualname__}, at line {node.lineno} of {method.__code__.co_filename},"
