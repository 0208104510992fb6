"""The state of a function that is being inlined: a generator, or one of the engine's own.

Constant arguments stay constant inside it, so a test on them leaves only one branch.
"""

import ast
from collections.abc import Callable
from dataclasses import dataclass
from types import FunctionType

from pdes.jit.emitter import Loop
from pdes.jit.scope import Scope
from pdes.jit.types import NONE, Value

RESULT = "return"  # the local that holds a function's result: no real one can have this name
Consume = Callable[[Value], None]


@dataclass(frozen=True, eq=False)
class BoundCall:
    """A function, and its arguments by the names of its parameters."""

    function: FunctionType
    arguments: dict[str, Value]


class Inlining:
    """One inlined call, made where its code starts. `consume` emits what follows a `yield`."""

    def __init__(self, scope: Scope, exit_block: Loop, consume: Consume | None) -> None:
        self.scope, self.exit_block, self.consume = scope, exit_block, consume
        self.top = scope.out.current
        self.result = Value(NONE)
        self.has_ended = False

    def bind_arguments(self, definition: ast.FunctionDef, arguments: dict[str, Value]) -> None:
        """Give a variable to each parameter that the body assigns, and alias the others."""
        names = [node for node in ast.walk(definition) if isinstance(node, ast.Name)]
        changed = {name.id for name in names if isinstance(name.ctx, ast.Store)}
        for name, value in arguments.items():
            if name in changed:
                self.scope.set_local(name, value)
            else:
                self.scope.aliases[name] = value

    def emit_return(self, value: Value) -> None:
        """Set the result, and jump to the end unless the code is there already."""
        scope = self.scope
        self.has_ended = scope.out.current is self.top
        if self.has_ended and not self.exit_block.is_left:
            self.result = value
            return
        if value.type != NONE:
            self.result = scope.widen_local(RESULT, value, "the result")
            scope.out.assign(self.result, value)
        if not self.has_ended:
            scope.out.leave(self.exit_block)
