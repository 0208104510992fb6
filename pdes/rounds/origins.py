"""Traces a value in a world's source back to the attributes that it was read from.

It follows locals that are set once, arguments and returned values. It gives up at anything else.
"""

import ast
import inspect
from collections.abc import Iterator
from contextlib import suppress
from types import FunctionType
from typing import Any

from pdes.jit.source import definition_of
from pdes.jit.types import Unsupported

HANDLER_POSITIONS = {"send": 1, "propose": 1, "post": 0}  # among the arguments of these in `ctx`

Expression = tuple[FunctionType, ast.expr]  # with the function that it stands in


class Origins:
    """Traces values through some `functions`, which may call each other."""

    def __init__(self, functions: list[FunctionType]) -> None:
        self.functions = functions

    def attributes(self, function: FunctionType, value: ast.expr) -> Iterator[str]:
        """Yield the name of each attribute that a value may be."""
        found = [(function, value)]
        for owner, node in found:  # it grows
            if isinstance(node, ast.Attribute):
                yield node.attr
            for each in self.sources(owner, node):
                if not any(ast.dump(each[1]) == ast.dump(y) for x, y in found if x is each[0]):
                    found.append(each)

    def sources(self, function: FunctionType, value: ast.expr) -> list[Expression]:
        """List the expressions from which a value may come in one step."""
        match value:
            case ast.IfExp(test, first, second) if not tests_type(test):
                return [(function, first), (function, second)]
            case ast.NamedExpr(_, inner):
                return [(function, inner)]
            case ast.Name(name):
                return self.bindings(function, name)
            case ast.Call(callee):
                called = [x for x in self.named(function, callee) if not tests_type(*nodes_of(x))]
                nodes = [(each, node) for each in called for node in nodes_of(each)]
                return [(x, y.value) for x, y in nodes if isinstance(y, ast.Return) and y.value]
        return []

    def bindings(self, function: FunctionType, name: str) -> list[Expression]:
        """List what a variable is given, if it is an argument or is set once."""
        nodes = nodes_of(function)
        names = [node for node in nodes if isinstance(node, ast.Name) and node.id == name]
        stores = [each for each in names if isinstance(each.ctx, ast.Store)]
        code = function.__code__
        if name in code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]:
            return [] if stores else list(self.arguments(function, name))
        return [(function, x) for node in nodes for to, x in assignments(node) if [to] == stores]

    def arguments(self, function: FunctionType, name: str) -> Iterator[Expression]:
        """Yield what each call, or each message, passes for one parameter of a function."""
        parameters = function.__code__.co_varnames[: function.__code__.co_argcount]
        for caller in self.functions:
            for call in (node for node in nodes_of(caller) if isinstance(node, ast.Call)):
                callee, given, skipped = call.func, call.args, 0
                position = HANDLER_POSITIONS.get(getattr(callee, "attr", ""), len(given))
                if position < len(given) and resolve(caller, given[position]) is function:
                    given, skipped = given[position + 1 :], 2  # `self` and `ctx`
                elif function not in self.named(caller, callee):
                    continue
                elif resolve(caller, callee) is not function:
                    skipped = not is_static(function)
                passed = dict(zip(parameters[skipped:], given, strict=False))
                passed |= {each.arg: each.value for each in call.keywords if each.arg}
                if name in passed and not any(isinstance(x, ast.Starred) for x in given):
                    yield caller, passed[name]

    def named(self, caller: FunctionType, callee: ast.expr) -> list[FunctionType]:
        """List the functions that a call may run. A method is known only by its name."""
        if (known := resolve(caller, callee)) is not None:
            return [each for each in self.functions if each is getattr(known, "__func__", known)]
        return [each for each in self.functions if each.__name__ == getattr(callee, "attr", "")]


def assignments(node: ast.AST) -> list[tuple[ast.expr, ast.expr]]:
    """List the targets to which a node assigns, each with its value."""
    match node:
        case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if len(targets) == len(values):
            return list(zip(targets, values, strict=True))
        case ast.Assign(targets, value):
            return [(target, value) for target in targets]
        case ast.AnnAssign(target, _, ast.expr() as value) | ast.NamedExpr(target, value):
            return [(target, value)]
        case ast.For(target, ast.Tuple(values) | ast.List(values)):
            return [(target, value) for value in values]
    return []


def tests_type(*nodes: ast.AST) -> bool:
    """Tell whether some code asks for a type, and so may pass on only members of an enum."""
    names = (each for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name))
    return any(name.id in ("isinstance", "type") for name in names)


def is_static(method: FunctionType) -> bool:
    return "staticmethod" in map(ast.unparse, definition_of(method).decorator_list)


def nodes_of(method: FunctionType) -> list[ast.AST]:
    """List the nodes of a function's syntax tree, or none if its source cannot be had."""
    with suppress(Unsupported):
        return list(ast.walk(definition_of(method)))
    return []


def resolve(method: FunctionType, node: ast.AST) -> Any:
    """Return what a dotted name from outside a function stands for, or None."""
    code = method.__code__
    match node:
        case ast.Name(name) if name in code.co_freevars and method.__closure__:
            with suppress(ValueError):  # it is not bound yet
                return method.__closure__[code.co_freevars.index(name)].cell_contents
        case ast.Name(name) if name not in code.co_varnames + code.co_cellvars:
            return method.__globals__.get(name)
        case ast.Attribute(owner, name):
            found = resolve(method, owner)
            if inspect.isclass(found) or inspect.ismodule(found):
                return getattr(found, name, None)
    return None
