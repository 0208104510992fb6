"""Finds the attributes that every new instance of a class has before any code can read them.

Such a field needs no check that it is set. Compiled code would read a null reference if this were
wrong, so it gives up at the first statement that it does not understand.
"""

import ast
import dataclasses
import functools
from types import FunctionType, MemberDescriptorType
from typing import Any

from pdes.jit.source import definition_of
from pdes.jit.types.members import is_generated, look_up
from pdes.jit.values import Unsupported


@functools.lru_cache(maxsize=256)
def surely_set(cls: Any) -> frozenset[str]:
    """Return the attributes that `__init__` sets before `self` is used in any other way."""
    found: set[str] = set()
    if cls.__setattr__ is object.__setattr__ or is_generated(cls.__setattr__):
        scan_initialiser(cls, cls.__mro__, found)
    return frozenset(found)


def is_plain(cls: Any, name: str) -> bool:
    member = look_up(name, cls.__mro__)
    return isinstance(member, MemberDescriptorType) or not hasattr(type(member), "__set__")


def initialised_fields(maker: Any) -> list[Any]:
    """Return the fields that the `__init__` which `dataclass` wrote for `maker` sets, in order."""
    missing = dataclasses.MISSING
    return [
        field
        for field in dataclasses.fields(maker)
        if field.init
        or field.default_factory is not missing
        or (field.default is not missing and "__slots__" in vars(maker))
    ]


def scan_initialiser(cls: Any, classes: tuple[type, ...], found: set[str]) -> bool:
    """Add what the first `__init__` among `classes` sets. Return whether all of it was followed."""
    position = next(n for n, base in enumerate(classes) if "__init__" in vars(base))
    maker = classes[position]
    function = vars(maker)["__init__"]
    if is_generated(function):
        for field in initialised_fields(maker):
            if not is_plain(cls, field.name):
                return False
            found.add(field.name)
        return not hasattr(maker, "__post_init__")
    if not isinstance(function, FunctionType) or not function.__code__.co_argcount:
        return function is object.__init__
    try:
        body = definition_of(function).body
    except Unsupported:
        return False
    scan = Scan(cls, classes[position + 1 :], function.__code__.co_varnames[0])
    return isinstance(body, list) and scan.follow(body, found)


@dataclasses.dataclass
class Scan:
    """Follows the statements of one `__init__`, whose first parameter is `own`."""

    cls: Any
    bases: tuple[type, ...]
    own: str

    def follow(self, statements: list[ast.stmt], found: set[str]) -> bool:
        return all(self.follow_one(statement, found) for statement in statements)

    def follow_one(self, statement: ast.stmt, found: set[str]) -> bool:
        match statement:
            case ast.Assign(targets, value) if self.is_harmless(value, found):
                return all(self.assign(target, found) for target in targets)
            case ast.AnnAssign(target, value=ast.expr() as value) if self.is_harmless(value, found):
                return self.assign(target, found)
            case ast.If(test, yes, no) if self.is_harmless(test, found):
                branches = set(found), set(found)
                followed = [self.follow(yes, branches[0]), self.follow(no, branches[1])]
                found |= branches[0] & branches[1]
                return all(followed)
            case ast.Expr(
                ast.Call(ast.Attribute(ast.Call(ast.Name("super"), []), "__init__"), args, keywords)
            ) if all(self.is_harmless(node, found) for node in [*args, *keywords]):
                return scan_initialiser(self.cls, self.bases, found)
        return self.is_harmless(statement, found)

    def assign(self, target: ast.expr, found: set[str]) -> bool:
        match target:
            case ast.Attribute(ast.Name(self.own), name) if not name.startswith("__"):
                if is_plain(self.cls, name):
                    found.add(name)
                return name in found
            case ast.Tuple(targets):
                return all(self.assign(each, found) for each in targets)
        return self.is_harmless(target, found)

    def is_harmless(self, node: ast.AST, found: set[str]) -> bool:
        """Return whether code goes on to its end, and uses only what is set of the instance."""
        match node:
            case ast.Attribute(ast.Name(self.own), name):
                return name in found
            case ast.Name(self.own | "super") | ast.Return():
                return False
        return all(self.is_harmless(child, found) for child in ast.iter_child_nodes(node))
