"""One pass over a model's code: from each `start`, through every helper called and event sent.

A function is translated once for each class of LP and each combination of argument types.
"""

import ast
import inspect
from collections.abc import Callable, Hashable, Iterable
from types import FunctionType
from typing import Any, TypeVar

from pdes.errors import ModelError
from pdes.jit.frame import WORDS
from pdes.jit.inlining import RESULT, Call, Consume, Inlining
from pdes.jit.layout import Layout
from pdes.jit.names import Names, Widened, is_engine
from pdes.jit.source import definition_of
from pdes.jit.statements import WITHOUT_VALUE, Statements
from pdes.jit.types import (
    CTX,
    NONE,
    SELF,
    Group,
    Refusal,
    Special,
    Static,
    Type,
    Value,
    group,
    words_of,
)
from pdes.jit.writer import Site, render

U = TypeVar("U", bound="Unit")

KNOWN = (("True",), ("False",))
START = ("start", Group(()))


class Unit:
    """`facts` are the types of each function's locals, as far as earlier passes widened them."""

    scope: type[Statements] = Statements
    decorator = "helper"
    fallback = "leave out compiled=True, or --compiled"
    counts_for_loops = True  # a speculative one may be all but endless

    @staticmethod
    def breathe(ctx: Any) -> None:
        """Being called is enough."""

    def __init__(
        self,
        layouts: list[Layout],
        facts: dict[Hashable, dict[str, Type]],
        variants: Iterable[tuple[str, Type]] = (),
    ) -> None:
        self.layouts, self.facts = layouts, facts
        self.sites: list[Site] = []
        self.variants = list(variants)
        self.functions: dict[Hashable, str] = {}
        self.unfinished: list[FunctionType] = []
        self.entries: dict[tuple[int, int], str] = {}  # by kind and variant; `start` is -1
        self.lines: list[str] = []
        self.definitions: dict[FunctionType, ast.FunctionDef] = {}

    def translate(self) -> str:
        variant = -1
        while variant < len(self.variants):
            name, args = self.variants[variant] if variant >= 0 else START
            for kind, layout in enumerate(self.layouts):
                if callable(getattr(layout.cls, name, None)):
                    self.entries[kind, variant] = self.entry(layout, name, args)
            variant += 1
        return "\n".join(self.lines)

    def variant(self, name: str, args: Type) -> int:
        if (name, args) not in self.variants:
            self.variants.append((name, args))
        return self.variants.index((name, args))

    def entry(self, layout: Layout, name: str, args: Type) -> str:
        """What the kernel calls: it unpacks the event's words, and calls the handler."""
        handler, holder = inspect.getattr_static(layout.cls, name), f"{layout.cls.__name__}.{name}"
        if not isinstance(handler, FunctionType) or layout.has(name):
            raise ModelError(f"Cannot compile {holder}: a compiled handler is a plain method.")
        scope = Names(self, layout, handler, {})
        scope.out.where = holder
        values = [Value(SELF), Value(CTX), *scope.out.load(args, "a", 0).items()]
        try:
            inspect.signature(handler, follow_wrapped=False).bind(*values)
        except TypeError as error:  # another class's handler of this name may be the one meant
            message = f"{holder}(): {error}"
            scope.out.fail(lambda: TypeError(message))
        else:
            try:
                self.call(scope, handler, values, {}, wanted=False)
            except Refusal as refusal:
                raise ModelError(f"Cannot compile {holder}: {refusal}.") from None
        symbol = f"entry{len(self.entries)}"
        self.lines += [
            "@entry",
            f"def {symbol}(f, s, a):",
            *render([*scope.out.top, "return 0"]),
            "",
        ]
        return symbol

    def call(
        self,
        caller: Names,
        function: Any,
        args: list[Value],
        keywords: dict[str, Value],
        wanted: bool,
    ) -> Value:
        """Translate `function` for these arguments if need be, and write a call of it."""
        arguments = self.bind(caller, function, args, keywords)
        if inspect.isgeneratorfunction(function):
            if not wanted:
                raise Refusal(f"{function.__qualname__} yields, so this call would do nothing")
            kept = {name: keep(caller, value) for name, value in arguments.items()}
            return Value(Static(Special("generator", Call(function, kept))))
        if is_engine(function):
            return self.inline(caller, Call(function, arguments), None)
        key = self.key_of(caller, Call(function, arguments))
        if key not in self.functions:
            self.define(key, caller.layout, function, arguments)
        out, packed = caller.out, group(list(arguments.values()))
        # Numba would compile a helper again for each literal.
        kinds = words_of(packed.type)
        words = [f"{kind.__name__}({word})" for kind, word in zip(kinds, packed.words, strict=True)]
        status = out.checked(f"{self.functions[key]}({', '.join(['f', 's', *words])})")
        result = self.facts[key].get(RESULT)
        if result is None or not wanted:
            return Value(NONE)
        message = f"{function.__qualname__} returned None, where compiled code needs a value"
        out.fail_if(f"{status} == {WITHOUT_VALUE}", lambda: TypeError(message))
        return out.load(result, "f", WORDS)

    def key_of(self, caller: Names, call: Call) -> Hashable:
        if call.function in self.unfinished:
            raise Refusal(f"{call.function.__qualname__} calls itself, which is not supported")
        if call.function not in self.definitions:
            self.definitions[call.function] = definition_of(call.function)
        return caller.layout, call.function, tuple(value.type for value in call.arguments.values())

    def inline(self, caller: Names, call: Call, consume: Consume | None) -> Value:
        function, out = call.function, caller.out
        types = self.facts.setdefault(self.key_of(caller, call), {})
        scope = self.scope(self, caller.layout, function, types)
        scope.out, scope.prefix = out, f"{next(out.names)}v"
        outer = self.unfinished

        def consume_outside(item: Value) -> None:
            """The loop's body is no part of the generator, and may call it again."""
            assert consume is not None
            inner, self.unfinished = self.unfinished, outer
            consume(item)
            self.unfinished = inner

        self.unfinished, start = [*outer, function], len(out.current)
        with out.loop(None) as whole:
            scope.inlining = Inlining(scope, whole, consume and consume_outside)
            scope.inlining.receive(self.definitions[function], call.arguments)
            scope.statements(self.definitions[function].body)
        out.current[start:start] = scope.declarations()
        self.unfinished = outer
        return scope.inlining.result

    def bind(
        self, caller: Names, function: Any, args: list[Value], keywords: dict[str, Value]
    ) -> dict[str, Value]:
        if not isinstance(function, FunctionType):
            raise Refusal(f"{function!r} is not a plain function")
        name, code = function.__qualname__, function.__code__
        if code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
            raise Refusal(f"{name} takes *args or **keywords, which is not supported")
        try:
            bound = inspect.signature(function, follow_wrapped=False).bind(*args, **keywords)
        except TypeError as error:
            raise Refusal(f"this call does not fit {name} ({error})") from None
        bound.apply_defaults()
        return {
            key: value if isinstance(value, Value) else caller.constant(value, f"`{key}`")
            for key, value in bound.arguments.items()
        }

    def define(
        self, key: Hashable, layout: Any, function: FunctionType, arguments: dict[str, Value]
    ) -> None:
        definition = self.definitions[function]
        symbol = self.functions[key] = f"function{len(self.functions)}"
        self.unfinished.append(function)
        scope = self.scope(self, layout, function, self.facts.setdefault(key, {}))
        parameters: list[str] = []
        for name, argument in arguments.items():
            received = scope.out.fresh(argument.type)
            parameters += received.words
            scope.set_local(name, received)
        scope.statements(definition.body)
        body = [*scope.declarations(), *scope.out.top, f"return {WITHOUT_VALUE}"]
        header = f"def {symbol}({', '.join(['f', 's', *parameters])}):"
        self.lines += [f"@{self.decorator}", header, *render(body), ""]
        self.unfinished.pop()


def keep(caller: Names, value: Value) -> Value:
    """The body of a loop may change the variables that its generator was given."""
    return value if value.constant is not None or value.words in KNOWN else caller.out.held(value)


def widest(make: Callable[[dict[Hashable, Any]], U]) -> tuple[U, str]:
    """A unit and its source. Types only widen, and only a few times each, so this ends."""
    facts: dict[Hashable, Any] = {}
    while True:
        unit = make(facts)
        try:
            return unit, unit.translate()
        except Widened:
            for layout in unit.layouts:
                layout.arrange()
