"""Drives translation: specialises or inlines each function called, until the types settle.

A function is translated once for each class of LP, or step of a world, and each combination of
argument types. When a type widens, the whole pass starts again.
"""

import ast
import inspect
from collections.abc import Callable, Hashable
from types import FunctionType
from typing import Any, TypeVar

from pdes.jit.emitter import Callback, render
from pdes.jit.frame import WORDS
from pdes.jit.inlining import RESULT, BoundCall, Consume, Inlining
from pdes.jit.scope import Scope, Widened, is_engine
from pdes.jit.source import definition_of
from pdes.jit.statements import WITHOUT_VALUE, Statements
from pdes.jit.types import (
    NONE,
    Special,
    Static,
    Type,
    Unsupported,
    Value,
    group,
    words_of,
)
from pdes.support.annotations import signature

U = TypeVar("U", bound="TranslationUnit")

KNOWN = (("True",), ("False",))


class TranslationUnit:
    """One pass over a model's code, which writes one generated module.

    `inferred_types` holds the types of each function's locals, as earlier passes widened them.
    """

    scope: type[Statements]  # translates one function
    decorator: str  # of generated helpers: a name that `pdes.jit.cache.execute` defines
    fallback: str  # tells the user how to run without the compiler
    has_safepoints_in_all_loops: bool  # or only in those that may be long

    @staticmethod
    def safepoint(ctx: Any) -> None:
        """Do nothing. Long loops call it, since entering Python runs pending signal handlers."""

    def __init__(self, inferred_types: dict[Hashable, dict[str, Type]]) -> None:
        self.inferred_types = inferred_types
        self.callbacks: list[Callback] = []
        self.functions: dict[Hashable, str] = {}  # the name of each specialisation's code
        self.unfinished: list[FunctionType] = []  # the stack of those being translated
        self.lines: list[str] = []
        self.definitions: dict[FunctionType, ast.FunctionDef] = {}

    def translate(self) -> str:
        """Return the source of the whole module. Raises `Widened` if the pass must be repeated."""
        raise NotImplementedError

    def call(
        self,
        caller: Scope,
        function: Any,
        args: list[Value],
        keywords: dict[str, Value],
        uses_result: bool,
    ) -> Value:
        """Translate `function` for these arguments if need be, and write a call of it."""
        arguments = self.bind(caller, function, args, keywords)
        if inspect.isgeneratorfunction(function):
            if not uses_result:
                raise Unsupported(f"{function.__qualname__} yields, so this call would do nothing")
            kept = {name: freeze_argument(caller, value) for name, value in arguments.items()}
            return Value(Static(Special("generator", BoundCall(function, kept))))
        if is_engine(function):
            return self.inline(caller, BoundCall(function, arguments), None)
        key = self.key_of(caller, BoundCall(function, arguments))
        if key not in self.functions:
            self.define(key, caller.layout, function, arguments)
        out, packed = caller.out, group(list(arguments.values()))
        # Numba would compile a helper again for each literal.
        kinds = words_of(packed.type)
        words = [f"{kind.__name__}({word})" for kind, word in zip(kinds, packed.words, strict=True)]
        status = out.checked(f"{self.functions[key]}({', '.join(['f', 's', *words])})")
        result = self.inferred_types[key].get(RESULT)
        if result is None or not uses_result:
            return Value(NONE)
        message = f"{function.__qualname__} returned None, where compiled code needs a value"
        out.fail_if(f"{status} == {WITHOUT_VALUE}", lambda: TypeError(message))
        return out.load(result, "f", WORDS)

    def key_of(self, caller: Scope, call: BoundCall) -> Hashable:
        """Return the key of a call's specialisation, and refuse recursion."""
        if call.function in self.unfinished:
            raise Unsupported(f"{call.function.__qualname__} calls itself, which is not supported")
        if call.function not in self.definitions:
            self.definitions[call.function] = definition_of(call.function)
        return caller.layout, call.function, tuple(value.type for value in call.arguments.values())

    def inline(self, caller: Scope, call: BoundCall, consume: Consume | None) -> Value:
        """Write a function's body at its call. For a generator, `consume` emits each `yield`."""
        function, out = call.function, caller.out
        types = self.inferred_types.setdefault(self.key_of(caller, call), {})
        scope = self.scope(self, caller.layout, function, types)
        scope.out, scope.prefix = out, f"{next(out.names)}v"
        outer = self.unfinished

        def consume_outside(item: Value) -> None:
            """Emit the loop's body, which is no part of the generator and may call it again."""
            assert consume is not None
            inner, self.unfinished = self.unfinished, outer
            consume(item)
            self.unfinished = inner

        self.unfinished, start = [*outer, function], len(out.current)
        with out.loop(None) as exit_block:
            scope.inlining = Inlining(scope, exit_block, consume and consume_outside)
            scope.inlining.bind_arguments(self.definitions[function], call.arguments)
            scope.statements(self.definitions[function].body)
        out.current[start:start] = scope.declarations()
        self.unfinished = outer
        return scope.inlining.result

    def bind(
        self, caller: Scope, function: Any, args: list[Value], keywords: dict[str, Value]
    ) -> dict[str, Value]:
        """Match arguments to a function's parameters, and fill in the defaults."""
        if not isinstance(function, FunctionType):
            raise Unsupported(f"{function!r} is not a plain function")
        name, code = function.__qualname__, function.__code__
        if code.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
            raise Unsupported(f"{name} takes *args or **keywords, which is not supported")
        try:
            bound = signature(function, follow_wrapped=False).bind(*args, **keywords)
        except TypeError as error:
            raise Unsupported(f"this call does not fit {name} ({error})") from None
        bound.apply_defaults()
        return {
            key: value if isinstance(value, Value) else caller.constant(value, f"`{key}`")
            for key, value in bound.arguments.items()
        }

    def define(
        self, key: Hashable, layout: Any, function: FunctionType, arguments: dict[str, Value]
    ) -> None:
        """Write one specialisation as a generated function of its own."""
        definition = self.definitions[function]
        symbol = self.functions[key] = f"function{len(self.functions)}"
        self.unfinished.append(function)
        scope = self.scope(self, layout, function, self.inferred_types.setdefault(key, {}))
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


def freeze_argument(caller: Scope, value: Value) -> Value:
    """Copy a generator's argument, since the loop's body may change the variable it came from."""
    return value if value.constant is not None or value.words in KNOWN else caller.out.copy(value)


def infer_to_fixed_point(make: Callable[[dict[Hashable, Any]], U]) -> tuple[U, str]:
    """Repeat passes until no type widens, and return the last unit and its source.

    Types only widen, and only a few times each, so this ends.
    """
    inferred_types: dict[Hashable, Any] = {}
    while True:
        unit = make(inferred_types)
        try:
            return unit, unit.translate()
        except Widened:
            continue
