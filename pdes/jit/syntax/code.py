"""A function, lambda or comprehension as the translator sees it: its body, names and parameters."""

import ast
import builtins
import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from types import FunctionType
from typing import Any

from pdes.jit.types.tuples import pack
from pdes.jit.values import Keywords, Unsupported, Value

COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
NESTED = (ast.FunctionDef, ast.Lambda, *COMPREHENSIONS)
LEAVES = (ast.Name, ast.Constant, ast.expr_context, ast.operator, *NESTED)
REPEATING = (ast.For, ast.While, *NESTED)
NAMING = (ast.FunctionDef, ast.MatchAs, ast.MatchStar, ast.ExceptHandler)
FIRST_ITERABLE = ".0"  # a comprehension's one parameter


@dataclass(frozen=True, eq=False)
class Scope:
    """One inlining of some code in a function. Its `number` is part of its variables' keys."""

    code: "Code"
    number: int

    @property
    def is_users(self) -> bool:
        return self.code.is_users


class Code:
    """The code of `node`, which is `function` or lies within it, in the scope `parent`.

    Our own code is not checked for overflow unless it is marked so. Outside the library it is
    always inlined, so that a constant argument leaves only one branch.
    """

    def __init__(self, node: Any, function: FunctionType, parent: Scope | None) -> None:
        self.node, self.function, self.parent = node, function, parent
        module = function.__module__ or ""
        self.is_users = not module.startswith("pdes.")
        self.is_checked = self.is_users or hasattr(function, "is_checked")
        is_engines = not (self.is_users or module.startswith("pdes.jit."))
        self.is_inlined = is_engines or parent is not None or hasattr(function, "is_inlined")
        self.body, inside = body_and_nodes(node)
        self.arguments: Any = getattr(node, "args", None)
        self.parameters = parameters_of(self.arguments) if self.arguments else [FIRST_ITERABLE]
        self.is_generator = any(isinstance(x, ast.Yield | ast.YieldFrom) for x in inside)
        outer = {name for x in inside if isinstance(x, ast.Nonlocal) for name in x.names}
        if isinstance(node, COMPREHENSIONS):
            outer |= {x.target.id for x in inside if isinstance(x, ast.NamedExpr)}
        self.locals = {*self.parameters, *names_set_by(inside)} - outer

    @property
    def name(self) -> str:
        return self.function.__code__.co_qualname

    def mangled(self, name: str) -> str:
        """Apply Python's mangling to a private name such as `__x`."""
        if not name.startswith("__") or name.endswith("__"):
            return name
        owners = self.name.split(".")[-2:-1]
        return f"_{owners[0].lstrip('_')}{name}" if owners and owners[0] != "<locals>" else name

    def outer(self, name: str) -> Any:
        """Return the present value of a closure variable, a global or a built-in."""
        function, free = self.function, self.function.__code__.co_freevars
        try:
            if name in free and function.__closure__:
                return function.__closure__[free.index(name)].cell_contents
            return (
                function.__globals__[name] if name in function.__globals__ else vars(builtins)[name]
            )
        except (KeyError, ValueError):
            raise Unsupported(f"`{name}` is not defined") from None

    def defaulted(self) -> list[str]:
        """List the parameters that have defaults."""
        given = self.arguments
        positional = [x.arg for x in given.posonlyargs + given.args]
        named = [
            x.arg for x, default in zip(given.kwonlyargs, given.kw_defaults, strict=True) if default
        ]
        return positional[len(positional) - len(given.defaults) :] + named

    def bind(self, args: Sequence[Value], keywords: Keywords, default: Any) -> list[Value]:
        """Return a value for each parameter, or raise `TypeError`. `default` may give None."""
        given, name = self.arguments, self.function.__qualname__
        if given.kwarg:
            raise Unsupported(f"{name} takes **{given.kwarg.arg}: name each parameter")
        count = len(given.posonlyargs) + len(given.args)
        if len(args) > count and not given.vararg:
            raise TypeError(
                f"{name}() takes {count} positional arguments but {len(args)} were given"
            )
        found = dict(zip(self.parameters, args[:count], strict=False))
        if given.vararg:
            found[given.vararg.arg] = pack(args[count:])
        for key, value in keywords.items():
            if key in found or key not in self.parameters[len(given.posonlyargs) :]:
                raise TypeError(f"{name}() got an unexpected or repeated argument {key!r}")
            found[key] = value
        values = [found.get(key) or default(key) for key in self.parameters]
        if None in values:
            raise TypeError(
                f"{name}() is missing the argument {self.parameters[values.index(None)]!r}"
            )
        return values

    def is_read_once(self, name: str) -> bool:
        """Return whether a variable is read in one place, at most once for each time it is set."""
        reads, writes = list[Any](), [()] * (name in self.parameters)
        for node, loops in nodes_with_loops(self.body, ()):
            if isinstance(node, ast.Name) and node.id == name:
                (reads if isinstance(node.ctx, ast.Load) else writes).append(loops)
        return len(reads) <= 1 and all(loops == x for loops in reads for x in writes)


def parameters_of(given: ast.arguments) -> list[str]:
    return [x.arg for x in [*given.posonlyargs, *given.args, given.vararg, *given.kwonlyargs] if x]


@functools.lru_cache(maxsize=1024)
def body_and_nodes(node: ast.AST) -> tuple[list[ast.stmt], list[ast.AST]]:
    body = body_of(node)
    return body, own_nodes(body)


def body_of(node: Any) -> list[ast.stmt]:
    """Return a function's statements. A comprehension becomes the generator that it stands for."""
    if isinstance(node, ast.FunctionDef):
        return node.body
    body: ast.stmt
    if isinstance(node, ast.Lambda):
        return [ast.copy_location(ast.Return(node.body), node)]
    item = (
        ast.Tuple([node.key, node.value], ast.Load())
        if isinstance(node, ast.DictComp)
        else node.elt
    )
    body = ast.copy_location(ast.Expr(ast.Yield(item)), node)
    for clause in reversed(node.generators):
        for test in reversed(clause.ifs):
            body = ast.copy_location(ast.If(test, [body], []), node)
        source = (
            ast.Name(FIRST_ITERABLE, ast.Load()) if clause is node.generators[0] else clause.iter
        )
        body = ast.copy_location(ast.For(clause.target, source, [body], [], None), node)
    return [body]


def own_nodes(nodes: Sequence[ast.AST]) -> list[ast.AST]:
    """List the nodes under these that belong to their scope."""
    found = list(nodes)
    for node in found:  # it grows
        if isinstance(node, COMPREHENSIONS):
            found += [x for x in ast.walk(node) if isinstance(x, ast.NamedExpr)]
        elif not isinstance(node, LEAVES):
            found += ast.iter_child_nodes(node)
    return found


@functools.lru_cache(maxsize=4096)
def assigned_names(nodes: tuple[ast.AST, ...]) -> tuple[str, ...]:
    """Return the names that these statements may set or delete."""
    return names_set_by(own_nodes(nodes))


def names_set_by(nodes: Iterable[ast.AST]) -> tuple[str, ...]:
    names = []
    for node in nodes:
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names.append(node.id)
        elif isinstance(node, NAMING) and node.name:
            names.append(node.name)
        elif isinstance(node, ast.alias):
            names.append(node.asname or node.name.partition(".")[0])
    return tuple(dict.fromkeys(names))


def nodes_with_loops(nodes: Sequence[ast.AST], loops: tuple[Any, ...]) -> Iterator[tuple[Any, Any]]:
    """Yield each node, with the loops and inner functions that may run it more than once."""
    for node in nodes:
        yield node, loops
        first = (
            node.generators[0].iter
            if isinstance(node, COMPREHENSIONS)
            else getattr(node, "iter", None)
        )
        for child in ast.iter_child_nodes(node):
            for inner, around in nodes_with_loops(
                [child], loops + (node,) * isinstance(node, REPEATING)
            ):
                is_once = first is not None and any(inner is x for x in ast.walk(first))
                yield inner, tuple(x for x in around if x is not node) if is_once else around
