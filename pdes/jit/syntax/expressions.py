"""Translates expressions, in Python's order of evaluation."""

import ast
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from pdes.jit.builder import Builder
from pdes.jit.flow import NO_VALUE, Merge, Variable
from pdes.jit.ir import Operand, negate
from pdes.jit.syntax.code import Scope
from pdes.jit.types import lanes, wide
from pdes.jit.types.arrays import as_tuple_if_short
from pdes.jit.types.containers import new_container
from pdes.jit.types.iterators import Closure, Generator
from pdes.jit.types.numbers import BOOL, INT
from pdes.jit.types.text import TEXT, Literal, check_printable
from pdes.jit.types.tuples import Tuple, pack, unpack
from pdes.jit.values import NONE, REFUSED, UNSET, Keywords, Unsupported, Value, members_of

SYMBOLS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.MatMult: "@",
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
COLLECTORS: dict[type, Any] = {ast.ListComp: list, ast.SetComp: set, ast.DictComp: dict}
REFUSALS: dict[type, str] = {
    ast.Try: "`try` is not supported: test first, with `in`, `len` or `.get`",
    ast.With: "`with` is not supported: do that work before the run, or in ctx.on_commit",
    ast.Global: "`global` is not supported: keep what changes in an LP or an agent",
    ast.Import: "`import` is not supported here: move it to the top of the file",
    ast.ImportFrom: "`import` is not supported here: move it to the top of the file",
    ast.ClassDef: "`class` is not supported here: move it to the top of the file",
    ast.Yield: "the value of a `yield` is not supported: make it a statement by itself",
}


class Spread(NamedTuple):
    """A list whose items are arguments."""

    items: Value


def unsupported_node(node: ast.AST) -> Unsupported:
    return Unsupported(REFUSALS.get(type(node), f"`{type(node).__name__}` is not supported"))


class Expressions:
    """Translates the names and expressions of one scope. `on_X` translates the node `ast.X`."""

    def __init__(self, out: Builder, scope: Scope) -> None:
        self.out, self.scope, self.code = out, scope, scope.code

    def value(self, node: ast.expr) -> Value:
        out, translate = self.out, getattr(self, f"on_{type(node).__name__}", None)
        if translate is None:
            raise unsupported_node(node)
        outer, out.place = out.place, (self.scope.number, node)
        try:
            return translate(node)
        finally:
            out.place = outer

    def sequence(self, node: ast.expr) -> Value:
        """Translate what is only read at once, where a list's display can be a tuple."""
        if isinstance(node, ast.List) and not any(isinstance(x, ast.Starred) for x in node.elts):
            return pack(list(map(self.value, node.elts)))
        return self.value(node)

    def test(self, node: ast.expr) -> Operand:
        """Translate a condition to its truth."""
        match node:
            case ast.BoolOp(op, operands):
                return self.short_circuit(op, operands, lambda x: Value(BOOL, self.test(x))).word
            case ast.UnaryOp(ast.Not(), operand):
                return negate(self.test(operand))
        return self.out.truth(self.value(node))

    # Names

    def variable(self, name: str) -> Variable | None:
        """Return the key of a name that is local to this scope or to one around it."""
        scope: Scope | None = self.scope
        while scope and name not in scope.code.locals:
            scope = scope.code.parent
        return (scope.number, name) if scope else None

    def get(self, name: str) -> Value:
        out, key = self.out, self.variable(name)
        if key is None:
            return out.constant(self.code.outer(self.code.mangled(name)))
        if key not in out.variables and key not in out.kept:
            out.kept.add(key)
            out.must_repeat = True
        value = out.variables.get(key, NO_VALUE)
        if value is REFUSED:
            raise Unsupported
        if UNSET not in members_of(value.type):
            return value
        unset = partial(out.mistake, UnboundLocalError, f"the variable {name!r} has no value yet")
        return out.dispatch(value, lambda member: unset() if member.type is UNSET else member)

    def set(self, name: str, value: Value) -> None:
        key: Any = self.variable(name)
        self.out.variables[key] = value
        if value.type.is_used_up and self.code.is_users and not self.code.is_read_once(name):
            raise Unsupported(f"`{name}` is a generator that may be used twice: make it a list")

    def on_Name(self, node: ast.Name) -> Value:
        return self.get(node.id)

    def on_NamedExpr(self, node: ast.NamedExpr) -> Value:
        value = self.value(node.value)
        self.set(node.target.id, value)
        return value

    def on_Constant(self, node: ast.Constant) -> Value:
        return self.out.constant(node.value)

    def on_Attribute(self, node: ast.Attribute) -> Value:
        """Translate a read. A variable then has the one type that has the attribute, if one has."""
        out, owner, name = self.out, self.value(node.value), self.code.mangled(node.attr)
        survivors = []

        def read(member: Value) -> Value:
            found = member.type.get_attribute(out, member, name)
            survivors.append(member)
            return found

        found = out.dispatch(owner, read)
        key = self.variable(node.value.id) if isinstance(node.value, ast.Name) else None
        if len(survivors) == 1 and key and out.variables.get(key) is owner:
            out.variables[key] = survivors[0]
        return found

    def on_Subscript(self, node: ast.Subscript) -> Value:
        items, index = self.value(node.value), self.value(node.slice)
        return self.out.get_item(items, index)

    def on_Slice(self, node: ast.Slice) -> Value:
        return pack(
            [self.value(x) if x else NONE for x in (node.lower, node.upper, node.step)], slice
        )

    # Operators

    def on_BinOp(self, node: ast.BinOp) -> Value:
        return lanes.as_array(self.out, self.operand(node)[0])

    def operand(self, node: ast.expr) -> tuple[Value, bool]:
        """Translate an operand. Return too whether it is a fresh int, which nothing else has."""
        out = self.out
        if not isinstance(node, ast.BinOp):
            return self.value(node), False
        outer, out.place = out.place, (self.scope.number, node)
        try:
            match node:
                case ast.BinOp(ast.BinOp(bits, ast.RShift(), count) as inner, ast.BitAnd(), mask):
                    a, b = self.operand(bits), self.operand(count)
                    if a[0].type == wide.WIDE and wide.is_fresh(b[0]):
                        shift = wide.shift_count(out, b[0])
                        return self.operate(partial(wide.extract_any, out, shift), a, mask)
                    out.place = self.scope.number, inner
                    left = lanes.binary(out, ">>", a[0], b[0]), False
                    out.place = self.scope.number, node
                case _:
                    left = self.operand(node.left)
            function = partial(lanes.binary, out, SYMBOLS[type(node.op)])
            return self.operate(function, left, node.right)
        finally:
            out.place = outer

    def operate(
        self, function: Callable[[Value, Value], Value], left: tuple[Value, bool], node: ast.expr
    ) -> tuple[Value, bool]:
        """Apply a function to an `operand` and to the value of a node, and free those if fresh."""
        right = self.operand(node)
        result, is_fresh = function(left[0], right[0]), wide.is_fresh(left[0], right[0])
        for value, was_fresh in right, left:
            if is_fresh and was_fresh:
                wide.release(self.out, value)
        return result, is_fresh

    def on_UnaryOp(self, node: ast.UnaryOp) -> Value:
        match node:
            case ast.UnaryOp(ast.Not()):
                return Value(BOOL, self.test(node))
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
                return self.out.constant(-number)
        return self.out.unary(SYMBOLS[type(node.op)], self.value(node.operand))

    def on_BoolOp(self, node: ast.BoolOp) -> Value:
        return self.short_circuit(node.op, node.values, self.value)

    def short_circuit(
        self, op: ast.boolop, operands: list[ast.expr], evaluate: Callable[[ast.expr], Value]
    ) -> Value:
        out, done, ends_on = self.out, Merge(self.out), isinstance(op, ast.Or)

        def decide(member: Value) -> None:
            truth = out.truth(member)
            result = Value(BOOL, ends_on) if member.type == BOOL else member
            out.choose(truth if ends_on else negate(truth), lambda: done.jump(result), lambda: NONE)

        def go_through() -> Value:
            for operand in operands[:-1]:
                out.dispatch(evaluate(operand), decide)
            return evaluate(operands[-1])

        done.run(go_through)
        return done.place()

    def on_IfExp(self, node: ast.IfExp) -> Value:
        yes, no = partial(self.value, node.body), partial(self.value, node.orelse)
        return self.out.choose(self.test(node.test), yes, no)

    def on_Compare(self, node: ast.Compare) -> Value:
        return self.chain(self.value(node.left), node.ops, node.comparators)

    def chain(self, left: Value, ops: list[ast.cmpop], rights: list[ast.expr]) -> Value:
        """Translate a chain of comparisons, such as `a < b <= c`."""
        out, op = self.out, ops[0]
        is_search = isinstance(op, ast.In | ast.NotIn)
        right = self.sequence(rights[0]) if is_search and len(ops) == 1 else self.value(rights[0])
        if type(op) in SYMBOLS:
            result = out.binary(SYMBOLS[type(op)], left, right)
        else:
            found = out.contains(right, left) if is_search else out.identical(left, right)
            result = Value(BOOL, found if isinstance(op, ast.In | ast.Is) else negate(found))
        if len(ops) == 1:
            return result
        return out.choose(
            out.truth(result), lambda: self.chain(right, ops[1:], rights[1:]), lambda: result
        )

    # Displays

    def on_Tuple(self, node: ast.Tuple) -> Value:
        items: list[Value] = []
        for position, item in enumerate(node.elts):
            if not isinstance(item, ast.Starred):
                items.append(self.value(item))
            elif type((spread := self.value(item.value)).type) is Tuple:
                items += unpack(spread)
            else:
                made = self.out.call_function(list, [pack(items)], {})
                self.method(made, "extend", spread)
                self.add_items(made, node.elts[position + 1 :], "append", "extend")
                return self.out.call_function(tuple, [made], {})
        return pack(items)

    def method(self, owner: Value, name: str, *args: Value) -> None:
        owner.type.call_method(self.out, owner, name, [*args], {})

    def add_items(self, made: Value, items: list[ast.expr], one: str, many: str) -> Value:
        for item in items:
            if isinstance(item, ast.Starred):
                self.method(made, many, self.value(item.value))
            else:
                self.method(made, one, self.value(item))
        return made

    def on_List(self, node: ast.List) -> Value:
        return self.add_items(new_container(self.out, list), node.elts, "append", "extend")

    def on_Set(self, node: ast.Set) -> Value:
        return self.add_items(new_container(self.out, set), node.elts, "add", "update")

    def on_Dict(self, node: ast.Dict) -> Value:
        made = new_container(self.out, dict)
        for key, value in zip(node.keys, node.values, strict=True):
            if key is None:
                self.method(made, "update", self.value(value))
            else:
                self.out.set_item(made, self.value(key), self.value(value))
        return made

    def on_GeneratorExp(self, node: Any) -> Value:
        code = self.out.unit.inner_code(node, self.scope)
        return Generator.of(code, [self.sequence(node.generators[0].iter)])

    def on_ListComp(self, node: Any) -> Value:
        return self.out.call_function(COLLECTORS[type(node)], [self.on_GeneratorExp(node)], {})

    on_SetComp = on_DictComp = on_ListComp

    def on_Lambda(self, node: Any) -> Value:
        defaults = [*node.args.defaults, *filter(None, node.args.kw_defaults)]
        return Closure.of(
            self.out.unit.inner_code(node, self.scope), list(map(self.value, defaults))
        )

    def template(self, node: ast.JoinedStr) -> tuple[str, list[Value]]:
        """Return an f-string as a template for `str.format`, and the values for it."""
        template, items = "", []
        for part in node.values:
            if isinstance(part, ast.Constant):
                template += str(part.value).replace("{", "{{").replace("}", "}}")
                continue
            assert isinstance(part, ast.FormattedValue)
            conversion = f"!{chr(part.conversion)}" if part.conversion > 0 else ""
            items.append(self.value(part.value))
            check_printable(items[-1], by_repr=conversion in ("!r", "!a"))
            spec, inner = self.template(part.format_spec) if part.format_spec else ("", [])  # type: ignore[arg-type]
            template += "{" + conversion + ":" + spec + "}"
            items += inner
        return template, items

    def on_JoinedStr(self, node: ast.JoinedStr) -> Value:
        template, items = self.template(node)
        if all(type(item.type) is Literal for item in items):
            return self.out.constant(template.format(*(item.type.value for item in items)))
        return self.out.python(template.format, items, result=TEXT, slow_name="f-strings")

    # Calls

    def arguments(self, node: ast.Call, read_at_once: int = 0) -> tuple[list[Any], Keywords]:
        """Translate a call's arguments. A `*` of no known length gives a `Spread` among them."""
        args: list[Value | Spread] = []
        for position, arg in enumerate(node.args):
            if not isinstance(arg, ast.Starred):
                args.append(self.sequence(arg) if position < read_at_once else self.value(arg))
            elif type((spread := as_tuple_if_short(self.out, self.value(arg.value))).type) is Tuple:
                args += unpack(spread)
            else:
                args.append(Spread(self.out.call_function(list, [spread], {})))
        if any(keyword.arg is None for keyword in node.keywords):
            raise Unsupported("unpacking with ** is not supported: name each argument")
        return args, {str(keyword.arg): self.value(keyword.value) for keyword in node.keywords}

    def on_Call(self, node: ast.Call) -> Value:
        out, callee = self.out, self.value(node.func)
        function = getattr(callee.type, "value", None)
        args, keywords = self.arguments(node, out.unit.read_at_once(callee, len(node.args)))
        if function is super and not args:
            scope = self.scope
            while scope.code.parent:
                scope = scope.code.parent
            args = [out.constant(self.code.outer("__class__")), self.get(scope.code.parameters[0])]
        if Spread in map(type, args):
            return self.call_spread(callee, args, keywords, out.unit.arities_of(callee))
        return out.call(callee, args, keywords)

    def call_spread(
        self, callee: Value, args: list[Any], keywords: Keywords, arities: tuple[int, ...]
    ) -> Value:
        """Translate a call with a `Spread` once for each of the callee's numbers of arguments."""
        out, (at, *others) = self.out, [n for n, arg in enumerate(args) if type(arg) is Spread]
        counts = [count + 1 - len(args) for count in arities if count + 1 >= len(args)]
        if others or not counts:
            raise Unsupported("`*` in this call needs a tuple of one length: pass the items whole")
        items, done = args[at].items, Merge(out)

        def call_with(count: int) -> None:
            spread = [out.get_item(items, Value(INT, index)) for index in range(count)]
            done.jump(out.call(callee, [*args[:at], *spread, *args[at + 1 :]], keywords))

        def call_with_any() -> None:
            for count in counts:
                out.choose(out.length(items) == count, partial(call_with, count), lambda: NONE)
            out.mistake(TypeError, f"compiled code expected `*` to give {counts[0]} arguments here")

        done.run(call_with_any)
        return done.place()
