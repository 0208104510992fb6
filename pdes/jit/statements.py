"""The top layer of the translator: statements, loops and their safepoints."""

import ast
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from pdes.errors import ModelError
from pdes.jit import arrays, builtins
from pdes.jit.emitter import Loop
from pdes.jit.expressions import SYMBOLS, Expressions, unsupported_node
from pdes.jit.inlining import RESULT, Inlining
from pdes.jit.operators import binary
from pdes.jit.scope import generator_in
from pdes.jit.source import text_of
from pdes.jit.types import (
    INT,
    NONE,
    Array,
    Row,
    Static,
    TupleType,
    Unsupported,
    Value,
    describe,
    group,
)

WITH_VALUE, WITHOUT_VALUE = 0, 1
SAFEPOINT_INTERVAL = 1 << 17
JUMPS = (ast.Break, ast.Continue, ast.Return, ast.Raise)


class Statements(Expressions):
    """Translates the body of one function. Each kind of model subclasses it."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        # For each open loop, where `break` goes, and where `continue` does if not to its head.
        self.loops: list[tuple[Loop, Loop | None]] = []
        self.inlining: Inlining | None = None
        self.iterations = ""  # counts those of the open loops

    def statements(self, nodes: list[ast.stmt]) -> bool:
        """Translate statements, and turn `Unsupported` into a `ModelError` that names the line.

        A fault in the engine's own code is put down to the user's line that called it. Returns
        whether they surely reach a jump. What follows it is left out: it may suit other classes.
        """
        code, out = self.function.__code__, self.out
        outer, has_jumped = (out.where, out.unchecked), False
        for node in nodes:
            if has_jumped or (self.inlining and self.inlining.has_ended):
                break
            out.unchecked = self.unchecked
            if not self.unchecked:
                out.where = f'File "{code.co_filename}", line {node.lineno}, in {code.co_name}'
            try:
                if isinstance(node, ast.If):
                    has_jumped = self.emit_if(self.test(node.test), node.body, node.orelse)
                else:
                    self.statement(node)
                    has_jumped = isinstance(node, JUMPS)
            except Unsupported as reason:
                if self.unchecked:
                    raise
                line = text_of(self.function).split("\n")[node.lineno - 1].strip()
                why = str(reason) + "." * (not str(reason).endswith((".", "?")))
                advice = f"\nIf the line is right as plain Python, {self.unit.fallback}."
                if re.search(r"\brandom\.\w", line):
                    advice = "\nDraw from ctx.rng, or runs will differ."
                raise ModelError(
                    f"Cannot compile {code.co_qualname}: {why}\n  {out.where}\n    {line}{advice}"
                ) from None
        out.where, out.unchecked = outer
        return has_jumped

    def branch(self, header: str, nodes: list[ast.stmt]) -> set[str]:
        """Translate a branch, and return the locals that are surely set at its end."""
        before = set(self.assigned)
        with self.out.block(header):
            self.statements(nodes)
        after, self.assigned = self.assigned, before
        return after

    def statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Pass() | ast.Expr(ast.Constant()) | ast.AnnAssign(value=None):
                pass
            case ast.Expr(ast.Call() as call):
                self.call(call, uses_result=False)
            case ast.Expr(ast.Yield(value)) if self.inlining and self.inlining.consume:
                self.inlining.consume(self.value(value) if value else Value(NONE))
            case ast.Expr(value):
                self.value(value)
            case ast.Assign(targets, value):
                self.assign_all(targets, self.value(value))
            case ast.AnnAssign(target, value=given) if given:
                self.assign_all([target], self.value(given))
            case ast.AugAssign(target, op, operand) if type(op) in SYMBOLS:
                symbol = SYMBOLS[type(op)]
                self.update(target, lambda old: binary(self.out, symbol, old, self.value(operand)))
            case ast.While(test, body, []):
                before = set(self.assigned)
                self.start_iteration_count()
                with self.out.loop("while True:") as loop:
                    self.count_iteration()
                    self.out.line(f"if not {self.test(test)}: break")
                    self.loop_body(body, loop)
                self.assigned = before
            case ast.For(target, source, body, []):
                self.loop(target, source, body)
            case ast.While() | ast.For():
                raise Unsupported("`else` after a loop is not supported")
            case ast.Break():
                self.out.leave(self.loops[-1][0])
            case ast.Continue() if iteration := self.loops[-1][1]:
                self.out.leave(iteration)
            case ast.Continue():
                self.out.line("continue")
            case ast.Return(value) if self.inlining:
                self.inlining.emit_return(self.value(value) if value else Value(NONE))
            case ast.Return(value):
                self.emit_return(self.value(value) if value else Value(NONE))
            case ast.Raise(ast.expr() as error, None):
                self.emit_raise(error)
            case ast.Assert(test, message):
                if __debug__:
                    with self.out.block(f"if not {self.test(test)}:"):
                        said = [self.value(message)] if message else []
                        self.out.fail(AssertionError, *builtins.exportable(said, "assert"))
            case _:
                raise unsupported_node(node)

    def emit_if(self, test: str, yes: list[ast.stmt], no: list[ast.stmt]) -> bool:
        """Translate an `if`. Return whether its test is known now, and leads to a jump."""
        if test in ("True", "False"):
            return self.statements(yes if test == "True" else no)
        assigned = self.branch(f"if {test}:", yes)
        self.assigned = assigned & self.branch("else:", no) if no else self.assigned
        return False

    def assign_all(self, targets: list[ast.expr], value: Value) -> None:
        if len(targets) > 1 or len(value.words) > 1:
            value = self.out.copy(value)
        for target in targets:
            self.assign(target, value)

    def assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Name(name):
                self.set_local(self.mangled(name), value)
            case ast.Attribute(owner, name):
                self.set_attribute(self.value(owner), self.mangled(name), value)
            case ast.Subscript(owner, ast.Slice(None, None, None)):
                array = self.array(owner)
                if isinstance(array.type, Array) and array.type.container is not np.ndarray:
                    raise Unsupported("a slice of a list is not supported")
                arrays.write(self.out, array, value)
            case ast.Subscript(owner, index):
                item = arrays.locate(self.out, self.array(owner), self.value(index))
                arrays.write(self.out, item, value)
            case ast.Tuple(targets) | ast.List(targets):
                is_tuple = isinstance(value.type, TupleType)
                if not is_tuple or len(value.items()) != len(targets):
                    raise Unsupported(
                        f"{describe(value.type)} cannot be unpacked into {len(targets)}"
                    )
                for inner, item in zip(targets, value.items(), strict=True):
                    self.assign(inner, item)
            case _:
                raise unsupported_node(target)

    def array(self, node: ast.expr) -> Value:
        value = self.value(node)
        if not isinstance(value.type, Array):
            raise Unsupported(f"an item of {describe(value.type)} cannot be set")
        return value

    def update(self, target: ast.expr, change: Callable[[Value], Value]) -> None:
        """Translate an augmented assignment, such as `x += 1`."""
        if isinstance(target, ast.Subscript):  # its index is evaluated once
            item = arrays.locate(self.out, self.array(target.value), self.value(target.slice))
            arrays.write(self.out, item, change(arrays.read(self.out, item)))
        else:
            self.assign(target, change(self.value(target)))

    def loop(self, target: ast.expr, source: ast.expr, body: list[ast.stmt]) -> None:
        counter, before = Value(INT, (next(self.out.names),)), set(self.assigned)
        counted = self.is_call_of(enumerate, source)
        if isinstance(source, ast.Call) and counted:
            if len(source.args) != 1 or self.is_call_of(range, source.args[0]):
                raise Unsupported("enumerate takes one array, list or tuple")
            source = source.args[0]
        if isinstance(source, ast.Call) and self.is_call_of(range, source):
            items, bounds = None, self.range_of(source)
        else:
            items = self.value(source)
            if call := generator_in(items):
                return self.generator_loop(target, call, counted, body)
            if self.unchecked and isinstance(items.type, TupleType) and not items.words:
                return self.unrolled_loop(ast.unparse(target), items, body)
            items = self.out.copy(items)
            bounds = arrays.length(items).code
            if bounds == "0":  # an empty tuple, whose items have no type
                return None
        self.start_iteration_count()
        with self.out.loop(f"for {counter.code} in range({bounds}):") as loop:
            if self.unit.has_safepoints_in_all_loops or (items is None and not is_short(source)):
                self.count_iteration()
            item = counter if items is None else arrays.get_item(self.out, items, counter)
            self.assign(target, group([counter, item]) if counted else item)
            self.loop_body(body, loop)
        self.assigned = before

    def unrolled_loop(self, name: str, constants: Value, body: list[ast.stmt]) -> None:
        """Write a loop's body once for each constant, such as a class. It must have no jumps."""
        for constant in constants.items():
            self.aliases[name] = constant
            self.statements(body)

    def generator_loop(
        self, target: ast.expr, call: Any, counted: bool, body: list[ast.stmt]
    ) -> None:
        """Inline a generator, with the loop's body in place of each `yield`."""
        counter, before = Value(INT, (self.out.temp("-1"),)), set(self.assigned)

        def consume(item: Value) -> None:
            self.out.line(f"{counter.code} += 1")
            aliases = self.aliases
            if isinstance(target, ast.Name) and not counted and self.needs_alias(target.id, item):
                self.aliases = aliases | {target.id: item}
            else:
                self.assign_all([target], group([counter, item]) if counted else item)
            with self.out.loop(None) as iteration:
                self.loop_body(body, exit_block, iteration)
            self.assigned, self.aliases = set(before), aliases

        self.start_iteration_count()
        with self.out.loop(None) as exit_block:
            self.unit.inline(self, call, consume)

    def needs_alias(self, name: str, item: Value) -> bool:
        """Return whether a loop's variable has held another class, and needs no local."""
        return (
            isinstance(item.type, Row)
            and self.types.get(name, item.type) != item.type
            and lives_only_in_loops(name, self.unit.definitions[self.function])
        )

    def start_iteration_count(self) -> None:
        if not self.loops:
            self.iterations = self.out.temp("0")

    def count_iteration(self) -> None:
        """Emit a safepoint every so many iterations: signal handlers run only in Python code."""
        if not self.unchecked:
            self.out.line(f"{self.iterations} += 1")
            with self.out.block(f"if not {self.iterations} & {SAFEPOINT_INTERVAL - 1}:"):
                self.out.python(self.unit.safepoint, [], NONE)

    def loop_body(self, body: list[ast.stmt], loop: Loop, iteration: Loop | None = None) -> None:
        self.loops.append((loop, iteration))
        self.statements(body)
        self.loops.pop()

    def is_call_of(self, function: type, node: ast.expr) -> bool:
        named = isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords
        return named and self.value(node.func).type == Static(function)  # type: ignore[attr-defined]

    def range_of(self, call: ast.Call) -> str:
        if not 1 <= len(call.args) <= 3:
            raise Unsupported("range takes one to three integers")
        bounds = [Value(INT, (self.out.as_int(self.value(arg)),)) for arg in call.args]
        if len(bounds) > 1:
            binary(self.out, "-", bounds[1], bounds[0])  # raises if the span overflows
        if len(bounds) > 2:
            zero = "range() arg 3 must not be zero"
            self.out.fail_if(f"{bounds[2].code} == 0", lambda: ValueError(zero))
        return ", ".join(bound.code for bound in bounds)

    def emit_return(self, value: Value) -> None:
        if value.type == NONE:
            self.out.line(f"return {WITHOUT_VALUE}")
        else:
            self.out.put_words(
                self.out.widen(value, self.widen_local(RESULT, value, "the result").type)
            )
            self.out.line(f"return {WITH_VALUE}")

    def emit_raise(self, error: ast.expr) -> None:
        call = error if isinstance(error, ast.Call) else ast.Call(error, [], [])
        made, (args, keywords) = self.value(call.func).type, self.arguments(call)
        cls = made.value if isinstance(made, Static) else None
        if keywords or not (isinstance(cls, type) and issubclass(cls, BaseException)):
            raise Unsupported("`raise` takes an exception class, with positional arguments")
        self.out.fail(cls, *builtins.exportable(args, "an exception"))


def lives_only_in_loops(name: str, node: ast.AST, is_inside: bool = False) -> bool:
    """Return whether only `for` sets a name, and it is read only in the bodies of those loops."""
    match node:
        case ast.For(ast.Name(target), source, body) if target == name and not is_inside:
            inside = all(lives_only_in_loops(name, each, True) for each in body)
            return inside and lives_only_in_loops(name, source)
        case ast.Name(found, context) if found == name:
            return is_inside and isinstance(context, ast.Load)
    return all(lives_only_in_loops(name, each, is_inside) for each in ast.iter_child_nodes(node))


def is_short(call: Any) -> bool:
    """Return whether a call of `range` has only small literals."""
    return all(isinstance(arg, ast.Constant) and arg.value in range(1000) for arg in call.args)
