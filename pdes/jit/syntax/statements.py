"""Translates statements, and notes each refusal with its line before going on to the next."""

import ast
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, NoReturn

from pdes.jit import ir
from pdes.jit.builder import Builder
from pdes.jit.flow import NO_VALUE, Merge, Variable
from pdes.jit.ir import Operand
from pdes.jit.syntax.code import Code, Scope, assigned_names
from pdes.jit.syntax.expressions import SYMBOLS, Expressions, Spread, unsupported_node
from pdes.jit.types import lanes
from pdes.jit.types.numbers import BOOL, FALSE, TRUE, integer
from pdes.jit.types.tuples import Tuple, pack, unpack
from pdes.jit.values import NONE, REFUSED, Consume, Unsupported, Value

MATCHED_WHOLE = (bool, dict, float, frozenset, int, list, set, str, tuple)  # as in `case int(x)`


def position_of(cls: type, nodes: Sequence[ast.AST]) -> int | None:
    return next((n for n, node in enumerate(nodes) if isinstance(node, cls)), None)


class Refusal(NamedTuple):
    code: Code
    line: int
    reason: str


class Statements(Expressions):
    """Translates the body of one scope. In a generator, `consume` writes what a `yield` does."""

    def __init__(self, out: Builder, scope: Scope, consume: Consume | None) -> None:
        super().__init__(out, scope)
        self.consume, self.returns = consume, Merge(out)
        self.loops: list[tuple[Merge, Merge]] = []  # where `break` and `continue` go
        self.line = self.code.node.lineno

    def run(self, arguments: list[Value]) -> Value:
        """Translate the whole body, and return its result."""
        out = self.out
        out.live_scopes += (self.scope.number,)
        try:
            for name, value in zip(self.code.parameters, arguments, strict=True):
                self.refusing(partial(self.set, name, value))
            self.returns.run(partial(self.block, self.code.body))
        finally:
            out.live_scopes = out.live_scopes[:-1]
        return self.returns.place()

    def block(self, nodes: list[ast.stmt]) -> None:
        out = self.out
        for node in nodes:
            outer = out.place, out.site, self.line
            out.place, self.line = (self.scope.number, node), node.lineno
            if self.code.is_users:
                out.site = out.unit.site_of(self.code, node.lineno)
            try:
                if self.refusing(partial(self.statement, node)) is REFUSED:
                    out.variables |= dict.fromkeys(self.assigned_in(node), REFUSED)
            finally:
                out.place, out.site, self.line = outer

    def refusing(self, translate: Callable[[], Any]) -> Any:
        """Return `translate()`, or note its refusal and return `REFUSED`.

        A refusal in our own code is put down to the user's line that called it.
        """
        out = self.out
        if not self.code.is_users:
            return translate()
        variables = dict(out.variables)
        try:
            return translate()
        except Unsupported as reason:
            if reason.args:
                out.refusals.append(Refusal(self.code, self.line, str(reason)))
            out.block, out.variables, out.has_refused = out.new_block(), variables, True
            return REFUSED

    def condition(self, node: ast.expr) -> Operand:
        """Translate a test. If it is refused, both branches are still walked."""
        truth = self.refusing(partial(self.test, node))
        if truth is REFUSED:
            self.out.variables |= dict.fromkeys(self.assigned_in(node), REFUSED)
        return self.out.word(ir.BIT) if truth is REFUSED else truth

    def assigned_in(self, *nodes: ast.AST) -> tuple[Variable, ...]:
        return tuple(filter(None, map(self.variable, assigned_names(nodes))))

    def statement(self, node: ast.stmt) -> None:
        out = self.out
        match node:
            case ast.Assign(targets, value):
                new = self.value(value)
                for target in targets:
                    self.assign(target, new)
            case ast.If(test, yes, no):
                out.choose(self.condition(test), partial(self.block, yes), partial(self.block, no))
            case ast.Pass() | ast.Nonlocal() | ast.Expr(ast.Constant()) | ast.AnnAssign(value=None):
                pass
            case ast.Expr(ast.Yield(value)) if self.consume:
                self.consume(self.value(value) if value else NONE)
            case ast.Expr(ast.YieldFrom(value)) if self.consume:
                out.iterate(self.value(value), self.consume)
            case ast.Expr(value):
                self.value(value)
            case ast.AnnAssign(target, value=ast.expr() as value):
                self.assign(target, self.value(value))
            case ast.AugAssign(target, op, operand):
                change = partial(lanes.in_place, out, SYMBOLS[type(op)])
                self.update(target, lambda old: self.operate(change, (old, False), operand)[0])
            case ast.Return(value):
                self.leave(self.value(value) if value else NONE)
            case ast.While():
                self.while_loop(node)
            case ast.For():
                self.for_loop(node)
            case ast.Break() | ast.Continue():
                self.loops[-1][isinstance(node, ast.Continue)].jump()
            case ast.Delete(targets):
                for target in targets:
                    self.delete(target)
            case ast.FunctionDef(name, decorator_list=[]):
                self.set(name, self.on_Lambda(node))
            case ast.Raise(ast.Call(cls) as call, None | ast.Constant()):
                self.raise_error(self.value(cls), call)
            case ast.Raise(ast.expr() as cls, None | ast.Constant()):
                self.raise_error(self.value(cls), ast.Call(cls, [], []))
            case ast.Assert(test, message):
                call = ast.Call(test, [message] if message else [], [])
                failing = partial(self.raise_error, out.constant(AssertionError), call)
                out.choose(__debug__ and ir.negate(self.test(test)), failing, lambda: NONE, True)
            case ast.Match(subject, cases):
                self.match_cases(self.value(subject), cases)
            case _:
                raise unsupported_node(node)

    def leave(self, result: Value) -> NoReturn:
        if result.type.is_transient and self.code.is_users:
            raise Unsupported("an inner function or generator cannot be returned: use `yield`")
        self.returns.jump(result)

    def raise_error(self, cls: Value, call: ast.Call) -> None:
        """Translate `raise`. A message that is an f-string is made by the same call of Python."""
        if len(call.args) == 1 and isinstance(call.args[0], ast.JoinedStr) and not call.keywords:
            template, args = self.template(call.args[0])
        else:
            template, (args, keywords) = None, self.arguments(call)
            if keywords or Spread in map(type, args):
                raise Unsupported("an exception takes only plain arguments here: write each one")

        def raise_one(member: Value) -> None:
            error: Any = getattr(member.type, "value", None)
            if not (isinstance(error, type) and issubclass(error, BaseException)):
                raise Unsupported("`raise` takes an exception's class, or a call of one")
            if template is None:
                self.out.fail(error, *args)
            self.out.fail(lambda *values: error(template.format(*values)), *args)

        self.out.dispatch(cls, raise_one)

    # Assignment

    def assign(self, target: ast.expr, value: Value) -> None:
        out = self.out
        match target:
            case ast.Name(name):
                self.set(name, value)
            case ast.Attribute(owner, name):
                out.set_attribute(self.value(owner), self.code.mangled(name), value)
            case ast.Subscript(owner, index):
                out.set_item(self.value(owner), self.value(index), value)
            case ast.Tuple(targets) | ast.List(targets):
                star = position_of(ast.Starred, targets)
                items = out.dispatch(value, partial(self.unpacked, len(targets), star))
                for inner, item in zip(targets, unpack(items), strict=True):
                    self.assign(inner.value if isinstance(inner, ast.Starred) else inner, item)
            case _:
                raise unsupported_node(target)

    def unpacked(self, count: int, star: int | None, value: Value) -> Value:
        """Return a tuple with an item for each of `count` targets. That at `star` gets a list."""
        out = self.out
        is_indexed = out.unit.has_positions(value) and (star is None or value.type.cls is list)
        if not (is_indexed or issubclass(value.type.cls, tuple)):
            value = out.call_function(list, [value], {})
        size = out.length(value)
        out.fail_if(
            size != count if star is None else size < count - 1,
            lambda size: ValueError(f"cannot unpack {size} values into {count}"),
            integer(size),
        )
        if star is None and type(value.type) is Tuple:
            return pack(unpack(value))
        items = []
        for index in range(count):
            if index == star:
                bounds = pack([integer(star), integer(size + (star + 1 - count)), NONE], slice)
                items.append(out.call_function(list, [out.get_item(value, bounds)], {}))
            else:
                from_end = star is not None and index > star
                items.append(out.get_item(value, integer(index - count * from_end)))
        return pack(items)

    def update(self, target: ast.expr, change: Callable[[Value], Value]) -> None:
        """Translate an augmented assignment, whose target's parts are evaluated once."""
        out = self.out
        match target:
            case ast.Attribute(node, name):
                owner, name = self.value(node), self.code.mangled(name)
                out.set_attribute(owner, name, change(out.get_attribute(owner, name)))
            case ast.Subscript(node, part):
                items, index = self.value(node), self.value(part)
                out.set_item(items, index, change(out.get_item(items, index)))
            case _:
                self.assign(target, change(self.value(target)))

    def delete(self, target: ast.expr) -> None:
        match target:
            case ast.Subscript(owner, index):
                self.out.delete_item(self.value(owner), self.value(index))
            case ast.Tuple(targets) | ast.List(targets):
                for inner in targets:
                    self.delete(inner)
            case ast.Name(name):
                self.get(name)
                self.set(name, NO_VALUE)
            case _:
                self.assign(target, NO_VALUE)

    # Loops

    def loop_body(self, body: list[ast.stmt], done: Merge) -> None:
        turn = Merge(self.out)
        self.loops.append((done, turn))
        try:
            turn.run(partial(self.block, body))
        finally:
            self.loops.pop()
        turn.place()

    def while_loop(self, node: ast.While) -> None:
        out, done = self.out, Merge(self.out)

        def finish() -> None:
            self.block(node.orelse)
            done.jump()

        def turn() -> None:
            if self.code.is_users:
                out.count_iteration()
            out.choose(self.condition(node.test), lambda: NONE, finish)
            self.loop_body(node.body, done)

        assigned = self.assigned_in(node.test, *node.body) + out.assigned_by_consumers
        done.run(partial(out.loop, turn, assigned))
        done.place()

    def for_loop(self, node: ast.For) -> None:
        out, done, outer = self.out, Merge(self.out), self.out.assigned_by_consumers
        inner = outer + self.assigned_in(node.target, *node.body)
        turns = []

        def turn(item: Value) -> None:
            turns.append(item)
            out.assigned_by_consumers = outer
            try:
                if self.code.is_users and out.unit.has_safepoints_in_all_loops:
                    out.count_iteration()
                self.assign(node.target, item)
                self.loop_body(node.body, done)
            finally:
                out.assigned_by_consumers = inner

        def iterate() -> None:
            items = self.sequence(node.iter)
            out.assigned_by_consumers = inner
            try:
                out.iterate(items, turn)
            finally:
                out.assigned_by_consumers = outer

        def whole() -> None:
            if self.refusing(iterate) is REFUSED:
                out.variables |= dict.fromkeys(self.assigned_in(node.target), REFUSED)
                out.choose(out.word(ir.BIT), partial(self.loop_body, node.body, done), lambda: NONE)
            self.block(node.orelse)

        done.run(whole)
        done.place()

    def match_cases(self, subject: Value, cases: list[ast.match_case]) -> None:
        done = Merge(self.out)

        def try_each() -> None:
            for case in cases:
                missed = Merge(self.out)
                done.run(partial(self.match_case, subject, case, missed))
                missed.place()

        done.run(try_each)
        done.place()

    def match_case(self, subject: Value, case: ast.match_case, missed: Merge) -> None:
        out = self.out
        earlier = {x: out.variables.pop(x, NO_VALUE) for x in self.assigned_in(case.pattern)}

        def miss() -> None:  # a pattern that fails sets no name
            out.variables |= earlier
            missed.jump()

        out.choose(self.matches(subject, case.pattern), lambda: NONE, miss)
        if case.guard:
            out.choose(self.test(case.guard), lambda: NONE, missed.jump)
        self.block(case.body)

    def matches_all(
        self, fits: Operand, parts: Callable[[], list[Value]], patterns: list[ast.pattern]
    ) -> Operand:
        """If a subject `fits`, take its parts, and match each with its pattern."""

        def from_first(pairs: list[tuple[Value, ast.pattern]]) -> Value:
            if not pairs:
                return TRUE
            rest = partial(from_first, pairs[1:])
            return self.out.choose(self.matches(*pairs[0]), rest, lambda: FALSE)

        return self.out.choose(
            fits, lambda: from_first(list(zip(parts(), patterns, strict=True))), lambda: FALSE
        ).word

    def matches_items(self, patterns: list[ast.pattern], subject: Value) -> Operand:
        out, cls, count = self.out, subject.type.cls, len(patterns)
        if not issubclass(cls, Sequence) or issubclass(cls, str):
            return False
        size, star = out.length(subject), position_of(ast.MatchStar, patterns)
        fits = size == count if star is None else size >= count - 1
        return self.matches_all(fits, lambda: unpack(self.unpacked(count, star, subject)), patterns)

    def matches_class(self, pattern: ast.MatchClass, cls: Value, subject: Value) -> Operand:
        out, count = self.out, len(pattern.patterns)
        fits = out.call_function(isinstance, [subject, cls], {}).word
        if not (count or pattern.kwd_attrs) or fits is False:
            return fits
        known = getattr(cls.type, "value", None)
        if known in MATCHED_WHOLE and count == 1 and not pattern.kwd_attrs:
            return self.matches_all(fits, lambda: [subject], pattern.patterns)
        positional = getattr(known, "__match_args__", ())[:count]
        names = [*positional, *pattern.kwd_attrs]
        if len(positional) < count or len(set(names)) < len(names):
            raise Unsupported(f"this pattern does not fit {cls.type}: name each attribute once")
        for name in names:
            fits &= out.call_function(hasattr, [subject, out.constant(name)], {}).word
        return self.matches_all(
            fits,
            lambda: [out.get_attribute(subject, name) for name in names],
            pattern.patterns + pattern.kwd_patterns,
        )

    def matches(self, subject: Value, pattern: ast.pattern) -> Operand:
        out = self.out
        match pattern:
            case ast.MatchValue(value):
                return out.truth(out.binary("==", subject, self.value(value)))
            case ast.MatchSingleton(value):
                return out.identical(subject, out.constant(value))
            case ast.MatchAs(None, name) | ast.MatchStar(name):
                if name:
                    self.set(name, subject)
                return True
            case ast.MatchAs(ast.pattern() as inner, name):
                fits = self.matches(subject, inner)
                return self.matches_all(fits, lambda: [subject], [ast.MatchAs(None, name)])
            case ast.MatchOr([first, *others]):
                rest = ast.MatchOr(others) if len(others) > 1 else others[0]
                found = self.matches(subject, first)
                return out.choose(
                    found, lambda: TRUE, lambda: Value(BOOL, self.matches(subject, rest))
                ).word
            case ast.MatchSequence(parts):
                return out.ask(subject, partial(self.matches_items, parts), BOOL)
            case ast.MatchClass(cls):
                return out.ask(subject, partial(self.matches_class, pattern, self.value(cls)), BOOL)
        raise Unsupported("this kind of pattern is not supported: use `if`")
