"""One program: its functions, translated until their types settle, and then its machine code."""

import ast
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from enum import Enum
from types import FunctionType
from typing import Any

import numpy as np

from pdes.errors import ModelError
from pdes.heap import block
from pdes.jit import calls, ir
from pdes.jit.builder import Builder
from pdes.jit.calls import vectors
from pdes.jit.image import Image, Tables
from pdes.jit.source import definition_of, text_of
from pdes.jit.specialisation import Entry, Function, Specialisation, without_repeats
from pdes.jit.survey import Survey
from pdes.jit.syntax.code import Code, Scope
from pdes.jit.syntax.statements import Refusal, Statements
from pdes.jit.types.arrays import check_dtype
from pdes.jit.types.enums import Member
from pdes.jit.types.iterators import RANGE, Generator
from pdes.jit.types.known import Data, Known, is_code
from pdes.jit.types.numbers import BOOL, FLOAT, INT, number_type
from pdes.jit.types.text import Literal
from pdes.jit.types.tuples import MAX_LENGTH, pack
from pdes.jit.types.wide import WIDE
from pdes.jit.values import NONE, Consume, Fact, Keywords, Type, Unsupported, Value
from pdes.support.number_types import word_of

MAX_FUNCTIONS = 5000
MAX_INLINING = 50
NUMBERS = {bool: BOOL, int: INT, float: FLOAT}


class Unit:
    """The base of the programs. Each kind of model adds its `entries`, and the type of `ctx`."""

    counts_references: bool  # or its blocks are scratch
    has_safepoints_in_all_loops: bool  # or only in those that may be long
    python_symbol: str  # the C function that runs a callback
    safepoint: Any  # the callback that long loops call
    print: Any  # the callback for `print`
    fallback: str  # tells the user how to run without the compiler

    def __init__(self) -> None:
        self.survey, self.tables = Survey(), Tables()
        self.entries: list[Entry] = []
        self.codes: dict[Hashable, Code] = {}
        self.specialisations: dict[Code, list[Specialisation]] = {}
        self.function_count = 0
        self.allocates = Fact()

    # Constants

    def constant(self, out: Builder, value: Any) -> Value:
        cls = type(value)
        if cls is int and not -(2**63) <= value < 2**63:
            return self.load_constant(out, value, WIDE)
        if cls in NUMBERS:
            return Value(NUMBERS[cls], value)
        if value is None or cls is str:
            return NONE if value is None else Value(Literal(value))
        if isinstance(value, Enum):
            return Value(Member(cls), word_of(value))
        if isinstance(value, np.generic):
            return Value(number_type(check_dtype(value.dtype)), value.item())
        if cls is range:
            return Value(RANGE, value.start, value.stop, value.step)
        if cls is np.ndarray:
            of = self.survey.type_of_constant(value)
            return Value(of, self.load_constant(out, value, of).word, block.HEADER, *value.shape)
        if (cls is tuple and len(value) <= MAX_LENGTH) or (
            isinstance(value, tuple) and hasattr(cls, "_fields")
        ):
            return pack([self.constant(out, item) for item in value], cls)
        return Value(Known(value) if is_code(value) else Data(value, self.survey))

    def load_constant(self, out: Builder, value: Any, of: Type, key: Hashable = None) -> Value:
        """Load a value from the program's table, so that the code does not depend on it."""
        return self.tables.load(out, value, of, key)

    def empty_block(self, out: Builder) -> ir.Operand:
        return self.tables.load_word(out, 0)

    # Calls

    def call(self, out: Builder, function: Any, args: list[Value], keywords: Keywords) -> Value:
        return calls.translate(out, function, args, keywords)

    def array_operator(self, out: Builder, symbol: str, a: Value, b: Value) -> Value | None:
        return vectors.operate(out, symbol, a, b)

    def read_at_once(self, callee: Value, count: int) -> int:
        return calls.read_at_once(callee, count)

    def arities_of(self, callee: Value) -> tuple[int, ...]:
        return calls.arities_of(callee)

    def has_positions(self, value: Value) -> bool:
        return calls.has_positions(value)

    def code_of(self, function: FunctionType) -> Code:
        if function not in self.codes:
            self.codes[function] = Code(definition_of(function), function, None)
        return self.codes[function]

    def inner_code(self, node: ast.AST, parent: Scope) -> Code:
        if (node, parent) not in self.codes:
            self.codes[node, parent] = Code(node, parent.code.function, parent)
        return self.codes[node, parent]

    def call_code(
        self, out: Builder, code: Code, defaults: Any, args: list[Value], keywords: Keywords
    ) -> Value:
        """Translate a call. `defaults` are an inner function's, or None to take the function's."""

        def default(name: str) -> Value | None:
            if name not in (names := code.defaulted()):
                return None
            if defaults is not None:
                return defaults[names.index(name)]
            named = code.function.__kwdefaults__ or {}
            found = named[name] if name in named else code.function.__defaults__[names.index(name)]  # type: ignore[index]
            return out.constant(found)

        try:
            values = code.bind(args, keywords, default)
        except TypeError as error:
            if code.is_users:
                out.mistake(TypeError, str(error))
            raise Unsupported(f"this call is not supported: {error}") from None
        if code.is_generator:
            return Generator.of(code, values)
        if code.is_inlined or any(x.type.is_transient or x.type.is_used_up for x in values):
            return self.inline(out, code, values, None)
        return self.specialise(out, code, values).emit_call(out, values)

    def specialise(self, out: Builder, code: Code, values: list[Value]) -> Specialisation:
        """Return the function for these arguments. A user's recursion widens its own instead."""
        of, known = pack(values).type, self.specialisations.setdefault(code, [])
        chosen: list[Specialisation] = out.remembered(("recursion", code), list)
        found = next((x for x in known if x.parameters.root().known == of), None)
        if not (chosen or found) and code.is_users:
            chosen += [x for x in known if x.is_active][-1:]
        if chosen:
            chosen[0].parameters.add(of)
            return chosen[0]
        if not found:
            known.append(found := Specialisation(self, code, of))
        return found

    def inline(
        self, out: Builder, code: Code, values: list[Value], consume: Consume | None
    ) -> Value:
        """Write a function's body here. For a generator, `consume` writes each `yield`."""
        callers = out.callers
        if (code.is_users and code in callers) or len(callers) > MAX_INLINING:
            raise Unsupported(
                f"{code.name} calls itself, and is a generator or an inner function, or is given "
                "one: make it a function of the module that returns a list"
            )
        scopes: list[Scope] = out.remembered(code, list)
        scope = next((x for x in scopes if x.number not in out.live_scopes), None)
        if scope is None:
            numbers = out.memory.setdefault(Scope, [])
            scopes.append(scope := Scope(code, len(numbers)))
            numbers.append(scope)
        outer = out.scope, out.is_checked, callers, out.place, out.site

        def consume_outside(item: Value) -> None:
            with switched(out, outer):
                consume(item)  # type: ignore[misc]

        with switched(out, (scope, code.is_checked, (*callers, code), out.place, out.site)):
            return Statements(out, scope, consume and consume_outside).run(values)

    def inlining_hint(self, code: Code) -> str:
        """Return the attribute that tells LLVM whether to inline a function."""
        return "noinline" * hasattr(code.function, "is_rare")

    def count_function(self) -> int:
        self.function_count += 1
        if self.function_count > MAX_FUNCTIONS:
            raise RecursionError("the types of this model never settle")
        return self.function_count

    def site_of(self, code: Code, line: int) -> int:
        return self.tables.site_of(code.function.__code__, line)

    def callback(self, *description: Any) -> Callable[[], int]:
        return self.tables.callback(*description)

    # The whole program

    def live_functions(self) -> list[Function]:
        """List the functions that the entries can reach, each before those that it calls."""
        found: dict[Function, None] = dict.fromkeys(self.entries)
        waiting = list(found)
        for function in waiting:
            for callee in function.out.callees if function.translations else ():
                if callee not in found:
                    found[callee] = None
                    waiting.append(callee)
        return waiting

    def settle(self) -> list[Function]:
        """Translate until no function is stale, and return those that are needed.

        Raises:
            ModelError: With all the refusals, if there are any.
        """
        try:
            while True:
                live = self.live_functions()
                stale = next((x for x in reversed(live) if x.is_stale), None)
                if stale:
                    stale.translate()
                    continue
                mark_recursion(live)
                if not any(x.is_stale for x in live) and not self.review(live):
                    break
        except RecursionError:
            raise ModelError(
                "Cannot compile this model: its calls are nested too deeply, or its types never "
                f"settle. If it is right as plain Python, {self.fallback}."
            ) from None
        if any(function.failure for function in live):
            raise ModelError(self.describe_refusals(live))
        return live

    def review(self, live: list[Function]) -> bool:
        """Look at the settled program as a whole. Return whether it must be translated further."""
        return False

    def describe_refusals(self, live: list[Function]) -> str:
        found = {
            (x.code.function.__code__.co_filename, x.line, x.reason): x
            for f in live
            for x in f.out.refusals
        }
        parts = [describe(found[key]) for key in sorted(found)]
        for entry in live:
            if isinstance(entry, Entry) and entry.failure and entry.failure.args:
                parts.append(f"Cannot compile {entry.label}: {entry.failure}.")
        parts = list(dict.fromkeys(parts))
        lines = "this is" if len(parts) == 1 else f"these {len(parts)} places are"
        return "\n".join([*parts, f"If {lines} right as plain Python, {self.fallback}."])

    def link(self, live: list[Function], symbols: dict[str, int]) -> Image:
        """Make the machine code of settled functions. `symbols` are the model's C functions."""
        text = without_repeats(live)
        declarations = {k: v for function in live for k, v in function.out.declarations.items()}
        entries = [function.symbol for function in live if isinstance(function, Entry)]
        return Image(self.tables, text, declarations, entries, symbols, self.python_symbol)


@contextmanager
def switched(out: Builder, context: tuple[Any, ...]) -> Iterator[None]:
    """Translate as part of another scope for a while."""
    outer = out.scope, out.is_checked, out.callers, out.place, out.site
    out.scope, out.is_checked, out.callers, out.place, out.site = context
    try:
        yield
    finally:
        out.scope, out.is_checked, out.callers, out.place, out.site = outer


def mark_recursion(live: list[Function]) -> None:
    """Mark each function that can reach itself."""
    for function in live:
        if isinstance(function, Specialisation):
            reached = list(dict.fromkeys(function.out.callees))
            for callee in reached:
                if isinstance(callee, Specialisation):  # an entry is only scheduled, and not called
                    reached += [x for x in dict.fromkeys(callee.out.callees) if x not in reached]
            function.is_recursive.add(function in reached)


def describe(refusal: Refusal) -> str:
    code, reason = refusal.code.function.__code__, refusal.reason
    line = text_of(refusal.code.function).split("\n")[refusal.line - 1].strip()
    return (
        f"Cannot compile {code.co_qualname}: {reason}{'.' * (not reason.endswith(('.', '?')))}\n"
        f'  File "{code.co_filename}", line {refusal.line}, in {code.co_name}\n    {line}'
    )
