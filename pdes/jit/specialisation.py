"""One generated function: some code for one combination of argument types, or an entry point."""

import re
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from pdes.heap import frame
from pdes.jit import ir
from pdes.jit.builder import SAFEPOINT_INTERVAL, Builder
from pdes.jit.flow import Variable
from pdes.jit.syntax.code import Code
from pdes.jit.types.tuples import Tuple, pack, unpack
from pdes.jit.values import (
    NEVER,
    REFUSED,
    Cell,
    Fact,
    Type,
    Unreachable,
    Unsupported,
    Value,
    reading,
)

if TYPE_CHECKING:
    from pdes.jit.unit import Unit

MAX_DEPTH = 1000  # of recursion, which is about Python's own limit
MAX_TRANSLATIONS = 400
SYMBOL = re.compile(r"@function\d+\(")


class Function:
    """The base of the generated functions. `out` holds the latest translation.

    It `is_stale` when a fact that the translation read has changed. `failure` is set if it was
    refused, and has a message if that is for its caller to report.
    """

    def __init__(self, unit: "Unit") -> None:
        self.unit, self.symbol = unit, f"function{unit.count_function()}"
        self.kept: set[Variable] = set()
        self.memory: dict[Hashable, Any] = {}
        self.is_stale, self.is_active, self.translations = True, False, 0
        self.failure: Unsupported | None = None
        self.outcome = Fact()  # its readers are those that rely on `failure`
        self.header = ""
        self.out: Builder

    def translate(self) -> None:
        """Translate it until it is not stale."""
        outer, before = (reading.reader, reading.out), self.failure and self.failure.args
        self.is_active = True
        try:
            while self.is_stale:
                self.translate_once()
        finally:
            self.is_active, (reading.reader, reading.out) = False, outer
        if before != (self.failure and self.failure.args):
            self.outcome.notify()

    def translate_once(self) -> None:
        self.translations += 1
        if self.translations > MAX_TRANSLATIONS:
            raise RecursionError("the types of this model never settle")
        self.out = out = Builder(self.unit, self.kept, self.memory)
        reading.reader, reading.out, self.is_stale, self.failure = self, out, False, None
        try:
            self.write(out)
            self.failure = Unsupported() if out.has_refused else None
        except Unsupported as reason:
            self.failure = reason
        self.is_stale |= out.must_repeat

    def write(self, out: Builder) -> None:
        raise NotImplementedError

    def text(self) -> str:
        return f"{self.header} {{\n{self.out.body()}\n}}\n"


class Entry(Function):
    """A function that the engine calls with the frame and two words. It returns -1 if it fails.

    `body(out, first, second)` writes it. `label` names it in a refusal that has no line.
    """

    def __init__(self, unit: "Unit", label: str, body: Callable[..., None]) -> None:
        super().__init__(unit)
        self.label, self.body = label, body

    def write(self, out: Builder) -> None:
        words = out.frame, out.word(ir.INT), out.word(ir.INT)
        self.header = f"define i64 @{self.symbol}({', '.join(map(ir.typed, words))}) nounwind"
        out.failure.lines.append("ret i64 -1")
        with suppress(Unreachable):
            self.body(out, *words[1:])
            out.line("ret i64 0")


class Specialisation(Function):
    """A function that generated code calls. It returns whether it failed, and its result."""

    def __init__(self, unit: "Unit", code: Code, parameters: Tuple) -> None:
        super().__init__(unit)
        self.code, self.parameters, self.result = code, Cell(parameters), Cell()
        self.is_recursive = Fact()

    def write(self, out: Builder) -> None:
        of, is_recursive = self.parameters.get(), self.is_recursive.get()
        received = Value(of, *map(out.word, of.words))
        with suppress(Unreachable):
            depth = self.descend(out) if is_recursive else None
            result = self.unit.inline(out, self.code, unpack(received), None)
            if is_recursive:
                out.store_word(out.frame + frame.DEPTH, depth)
            if not out.has_refused:
                self.result.add(result.type)
                self.emit_return(out, False, *out.convert(result, self.result.get()).words)
        out.block = out.failure
        self.emit_return(out, True)
        parameters = ", ".join(map(ir.typed, [out.frame, *received.words]))
        traits = "" if is_recursive else self.unit.inlining_hint(self.code)
        returned = result_type(self.result.get())
        self.header = (
            f"define internal fastcc {returned} @{self.symbol}({parameters}) nounwind {traits}"
        )

    def descend(self, out: Builder) -> Any:
        """Count one more level of recursion, and return the depth before it."""
        depth, calls = (out.load_word(ir.INT, out.frame + at) for at in (frame.DEPTH, frame.CALLS))
        out.fail_if(depth >= MAX_DEPTH, lambda: RecursionError("maximum recursion depth exceeded"))
        out.store_word(out.frame + frame.DEPTH, depth + 1)
        out.store_word(out.frame + frame.CALLS, calls + 1)
        out.safepoint_if(calls + 1 & SAFEPOINT_INTERVAL - 1 == 0)
        return depth

    def emit_return(self, out: Builder, *words: Any) -> None:
        returned, whole = result_type(self.result.get()), "poison"
        for index, word in enumerate(words):
            whole = out.op(
                ir.INT, f"insertvalue {returned} {whole}, {ir.typed(word)}, {index}"
            ).code
        out.line(f"ret {returned} {whole}")

    def emit_call(self, out: Builder, arguments: list[Value]) -> Value:
        """Write a call of this function in another, or in itself."""
        out.callees.append(self)
        if self.is_stale and not self.is_active:
            self.translate()
        self.outcome.get()
        if self.failure and self.failure.args:
            raise Unsupported(*self.failure.args)
        if self.failure:
            out.has_refused = True
            return REFUSED
        passed, of = out.convert(pack(arguments), self.parameters.get()), self.result.get()
        returned, words = result_type(of), ", ".join(map(ir.typed, [out.frame, *passed.words]))
        whole = out.op(ir.INT, f"call fastcc {returned} @{self.symbol}({words})").code
        kinds = (ir.BIT, *of.words)
        has_failed, *result = (
            out.op(x, f"extractvalue {returned} {whole}, {n}") for n, x in enumerate(kinds)
        )
        out.check(has_failed, is_own=not self.code.is_users)
        if of is NEVER:
            raise Unreachable
        return Value(of, *result)


def without_repeats(functions: list[Function]) -> str:
    """Return the text of some functions, with one copy of those that are the same.

    Many are: each list has a type of its own, and so its own `append`.
    """
    firsts: dict[str, str] = {}  # by text
    names: dict[str, str] = {}
    texts, entered = [], set()

    def renamed(text: str) -> str:
        return SYMBOL.sub(lambda found: names.get(found[0], found[0]), text)

    def visit(function: Function) -> None:
        entered.add(function)
        for callee in function.out.callees:
            if callee not in entered:
                visit(callee)
        text, symbol = renamed(function.text()), f"@{function.symbol}("
        key = text if isinstance(function, Entry) else text.replace(symbol, "(")
        names[symbol] = firsts.setdefault(key, symbol)
        if names[symbol] == symbol:
            texts.append(text)

    for function in functions:
        if function not in entered:
            visit(function)
    return renamed("".join(texts))


def result_type(of: Type) -> str:
    return "{" + ", ".join(ir.LLVM_TYPES[kind] for kind in (ir.BIT, *of.words)) + "}"
