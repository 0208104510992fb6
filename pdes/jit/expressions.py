"""Translates expressions, in Python's order of evaluation."""

import ast
import inspect
from collections.abc import Callable
from types import FunctionType
from typing import Any

from pdes.jit import arrays, builtins, enums, identity
from pdes.jit.operators import binary, compare, truth, unary
from pdes.jit.scope import Scope, look_up
from pdes.jit.source import is_library
from pdes.jit.types import (
    BOOL,
    SELF,
    Array,
    Special,
    Static,
    TupleType,
    Unsupported,
    Value,
    describe,
    enum_of,
    group,
    join,
)

SYMBOLS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.LShift: "<<",
    ast.RShift: ">>",
    ast.BitAnd: "&",
    ast.BitOr: "|",
    ast.BitXor: "^",
    ast.USub: "-",
    ast.UAdd: "+",
    ast.Invert: "~",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
NODE_DESCRIPTIONS: dict[type, str] = {
    ast.List: "making a list",
    ast.Dict: "making a dict",
    ast.Set: "making a set",
    ast.ListComp: "a comprehension",
    ast.DictComp: "a comprehension",
    ast.SetComp: "a comprehension",
    ast.GeneratorExp: "a generator",
    ast.Slice: "a slice",
    ast.Starred: "unpacking with *",
    ast.NamedExpr: "the := operator",
    ast.FunctionDef: "an inner function",
    ast.Delete: "`del`",
    ast.ImportFrom: "`import`",
}


def unsupported_node(node: ast.AST) -> Unsupported:
    what = NODE_DESCRIPTIONS.get(type(node), f"`{type(node).__name__.lower()}`")
    return Unsupported(f"{what} is not supported")


class Expressions(Scope):
    """The layer of the translator that turns an expression into a `Value`."""

    def value(self, node: ast.expr) -> Value:
        out = self.out
        match node:
            case ast.Constant(constant):
                return self.constant(constant, "a constant")
            case ast.Name(name):
                return self.get(self.mangled(name))
            case ast.Attribute(owner, name):
                return self.attribute(self.value(owner), self.mangled(name))
            case ast.Subscript(owner, index):
                return arrays.get_item(out, self.value(owner), self.value(index))
            case ast.Tuple(items):
                return group([self.value(item) for item in items])
            case ast.BinOp(left, op, right) if type(op) in SYMBOLS:
                a, b = self.value(left), self.value(right)
                classes = identity.union(a, b) if isinstance(op, ast.BitOr) else None
                return classes or binary(out, SYMBOLS[type(op)], a, b)
            case ast.UnaryOp(ast.Not(), operand):
                test = self.test(operand)
                known = {"True": "False", "False": "True"}.get(test)
                return Value(BOOL, (known or out.temp(f"not {test}"),))
            case ast.UnaryOp(op, operand):
                return unary(out, SYMBOLS[type(op)], self.value(operand))
            case ast.BoolOp(op, operands):
                return self.short_circuit(op, operands, self.value)
            case ast.Compare(left, ops, rights):
                return self.chain(self.value(left), ops, rights)
            case ast.IfExp(test, yes, no):
                return self.conditional(
                    self.test(test), lambda: self.value(yes), lambda: self.value(no)
                )
            case ast.JoinedStr(parts):
                return self.f_string(parts)
            case ast.Call():
                return self.call(node, uses_result=True)
        raise unsupported_node(node)

    def test(self, node: ast.expr) -> str:
        """Translate a condition to the code of its truth.

        Only the truth matters here, so the operands of `and` and `or` may differ in type.
        """
        if isinstance(node, ast.BoolOp):
            found = self.short_circuit(node.op, node.values, lambda n: Value(BOOL, (self.test(n),)))
            return found.code
        return truth(self.value(node))

    def conditional(self, test: str, yes: Callable[[], Value], no: Callable[[], Value]) -> Value:
        """Emit `yes() if test else no()`. If the test is known now, only one is translated."""
        if test in ("True", "False"):
            return yes() if test == "True" else no()
        with self.out.block(f"if {test}:") as first:
            a = yes()
        with self.out.block("else:") as second:
            b = no()
        result = self.out.fresh(join(a.type, b.type, "this expression"))
        for block, value in ((first, a), (second, b)):
            with self.out.inside(block):
                self.out.assign(result, value)
        return result

    def short_circuit(
        self, op: ast.boolop, operands: list[ast.expr], evaluate: Callable[[ast.expr], Value]
    ) -> Value:
        first = evaluate(operands[0])
        if len(operands) == 1:
            return first
        branches = [lambda: self.short_circuit(op, operands[1:], evaluate), lambda: first]
        return self.conditional(
            truth(first), *(branches if isinstance(op, ast.And) else branches[::-1])
        )

    def chain(self, left: Value, ops: list[ast.cmpop], rights: list[ast.expr]) -> Value:
        """Translate a chain of comparisons, such as `a < b <= c`."""
        right = self.value(rights[0])
        result = self.relation(ops[0], left, right)
        if len(ops) == 1:
            return result
        return self.conditional(
            truth(result), lambda: self.chain(right, ops[1:], rights[1:]), lambda: result
        )

    def relation(self, op: ast.cmpop, left: Value, right: Value) -> Value:
        match op:
            case ast.In() | ast.NotIn():
                found = self.contains(right, left)
            case ast.Is() | ast.IsNot():
                found = identity.identical(self.out, left, right)
            case ast.Eq() | ast.NotEq() if known := identity.known_equal(left, right):
                found = known
            case _:
                return compare(self.out, SYMBOLS[type(op)], left, right)
        if isinstance(op, ast.In | ast.Is | ast.Eq):
            return found
        if found.constant is not None:
            return identity.static_bool(not found.constant)
        return Value(BOOL, (self.out.temp(f"not {found.code}"),))

    def contains(self, items: Value, item: Value) -> Value:
        """Translate `item in items`."""
        if enums.is_flag(items):
            return enums.contains(self.out, items, item)
        if not isinstance(items.type, TupleType):
            raise Unsupported(f"`in` works on a short tuple, not on {describe(items.type)}")
        tests = [self.relation(ast.Eq(), item, each) for each in items.items()]
        if isinstance(item.type, Static):
            return identity.static_bool(any(test.constant for test in tests))
        return Value(BOOL, (self.out.temp(" | ".join(["False", *(x.code for x in tests)])),))

    def f_string(self, parts: list[ast.expr]) -> Value:
        template, items = "", []
        for part in parts:
            if isinstance(part, ast.Constant):
                template += str(part.value).replace("{", "{{").replace("}", "}}")
                continue
            assert isinstance(part, ast.FormattedValue)
            conversion = f"!{chr(part.conversion)}" if part.conversion > 0 else ""
            items.append(builtins.printable(self.value(part.value), conversion in ("!r", "!a")))
            spec = self.value(part.format_spec) if part.format_spec else Value(Static(""))
            items.append(spec)
            template += "{" + conversion + ":{}}"
        return group(items, template)

    def arguments(self, node: ast.Call) -> tuple[list[Value], dict[str, Value]]:
        if any(keyword.arg is None for keyword in node.keywords):
            raise Unsupported("unpacking with ** is not supported")
        args = [self.value(arg) for arg in node.args]
        return args, {str(keyword.arg): self.value(keyword.value) for keyword in node.keywords}

    def call(self, node: ast.Call, uses_result: bool) -> Value:
        """Translate a call. `uses_result` is False if the call is a statement by itself."""
        if isinstance(node.func, ast.Attribute):
            owner, name = self.value(node.func.value), self.mangled(node.func.attr)
            if result := self.call_method(owner, name, node, uses_result):
                return result
            callee = self.attribute(owner, name)
        else:
            callee = self.value(node.func)
        if not isinstance(callee.type, Static):
            raise Unsupported(f"{describe(callee.type)} cannot be called")
        return self.invoke(callee.type.value, node, uses_result)

    def call_method(
        self, owner: Value, name: str, node: ast.Call, uses_result: bool
    ) -> Value | None:
        """Translate a method call, or return None if the method is an ordinary attribute."""
        if isinstance(owner.type, Array):
            return builtins.call_array_method(self.out, owner, name, *self.arguments(node))
        enum = enum_of(owner.type)
        if enum and isinstance(method := look_up(name, enum.__mro__), FunctionType):
            enums.require_member(self.out, enum, owner)
            args, keywords = self.arguments(node)
            return self.unit.call(self, method, [owner, *args], keywords, uses_result)
        return None

    def invoke(self, function: Any, node: ast.Call, uses_result: bool) -> Value:
        """Translate a call of a function that is known at compile time."""
        args, keywords = self.arguments(node)
        match function:
            case Special("method", method):
                return self.unit.call(self, method, [Value(SELF), *args], keywords, uses_result)
            case Special("draw", name):
                return builtins.call_rng(self.out, name, args, keywords)
        if function is super:
            return self.call_super(args)
        if not keywords and (
            found := identity.call_type_test(self.out, function, args, self.layout.cls)
        ):
            return found
        if inspect.ismethod(function) and inspect.isclass(cls := function.__self__):
            function, args = function.__func__, [Value(Static(cls)), *args]
        if isinstance(function, FunctionType) and not is_library(function):
            return self.unit.call(self, function, args, keywords, uses_result)
        result = builtins.call_builtin(self.out, function, args, keywords)
        if result is None:
            raise Unsupported(f"calling {ast.unparse(node.func)} is not supported")
        return result

    def call_super(self, args: list[Value]) -> Value:
        """Translate `super()`, or `super(Class, self)`."""
        if not args:
            owner = Value(Static(self.outer("__class__")))
            args = [owner, *map(self.get, self.function.__code__.co_varnames[:1])]
        if len(args) != 2 or args[1].type != SELF:
            raise Unsupported(
                "super() is supported only on the self of a handler or a phase: name the class"
            )
        classes, base = self.layout.cls.__mro__, identity.classes_in(args[0])
        if base not in classes:
            raise Unsupported(
                "super() fails here as in Python, where `slots=True` has replaced the class: "
                "write super(Class, self)"
            )
        return Value(Static(Special("super", classes[classes.index(base) + 1 :])))
