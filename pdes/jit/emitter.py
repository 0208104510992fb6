"""Writes the source of one generated function, a line for each operation.

Such a function takes the frame `f` and the state `s`. On failure it returns -1, with a Python
exception set. Whatever is rare, or needs Python objects, is a numbered *callback* into Python.
"""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pdes.jit.frame import MAX_WORDS, WORDS
from pdes.jit.types import (
    EXACT_LIMIT,
    NONE,
    Composite,
    FString,
    NumberKind,
    Scalar,
    Type,
    Unsupported,
    Value,
    describe,
    flatten,
    group,
    rebuild,
    type_of,
    words_of,
)

Block = list[Any]  # lines, and the blocks that are indented under them

LOADS = {int: "load_int64({})", float: "load_float64({})", bool: "load_int64({}) != 0"}
STORES = {int: "store_int64({}, {})", float: "store_float64({}, {})"}
STORES[bool] = "store_int64({}, int({}))"


class Callback(NamedTuple):
    """A Python function that generated code calls, and the types of its words and result."""

    words: tuple[type, ...]
    action: Callable[..., Any]
    result: type | None


@dataclass(eq=False)
class Loop:
    """An open loop in generated code.

    There is no goto, so to leave an outer loop the code sets that loop's `flag` and breaks.
    """

    flag: str
    is_left: bool = False
    is_flagged: bool = False
    passed: list[str] = field(default_factory=list)  # the flags of outer loops left through it


def literal(value: Any) -> Value | None:
    """Return a number, or a short tuple of numbers, as a constant value. Otherwise None."""
    found = type_of(value)
    if found is None:
        return None
    words = tuple(f"({word!r})" for word in flatten(found, value))
    return Value(found, words, value if isinstance(found, Scalar) else None)


def too_large() -> OverflowError:
    return OverflowError(
        "an integer outgrew its compiled range: 64 bits, the type of the array that it came from, "
        "or 2**53 where it mixes with floats. Run it as plain Python"
    )


class Emitter:
    """Collects the lines and nested blocks of one function, and names its temporaries."""

    def __init__(self, callbacks: list[Callback]) -> None:
        self.callbacks = callbacks
        self.where = ""  # the file and line being translated
        self.unchecked = False  # in the engine's own code, whose integers and indices are sound
        self.loops: list[Loop] = []
        self.top: Block = []
        self.current = self.top
        self.names = (f"t{number}" for number in itertools.count())

    def line(self, text: str) -> None:
        self.current.append(text)

    @contextmanager
    def block(self, header: str) -> Iterator[Block]:
        """Write `header`, and indent under it the lines written in the `with`."""
        inner: Block = []
        self.current += [header, inner]
        with self.inside(inner):
            yield inner

    @contextmanager
    def inside(self, block: Block) -> Iterator[None]:
        """Append the lines written in the `with` to an earlier block."""
        outer, self.current = self.current, block
        yield
        self.current = outer

    @contextmanager
    def loop(self, header: str | None) -> Iterator[Loop]:
        """Open a loop. With no header it is a block that runs once, which `leave` can exit."""
        loop = Loop(next(self.names))
        body: Block = []
        self.loops.append(loop)
        with self.inside(body):
            yield loop
        self.loops.pop()
        if loop.is_flagged:
            self.line(f"{loop.flag} = False")
        if header:
            self.current += [header, body]
        elif loop.is_left or loop.passed:
            self.current += ["while True:", [*body, "break"]]
        else:
            self.current += body
        if loop.passed:
            self.line(f"if {' or '.join(dict.fromkeys(loop.passed))}: break")

    def leave(self, loop: Loop) -> None:
        """Emit a jump to the end of `loop`, through any loops inside it."""
        loop.is_left = True
        for inner in self.loops[self.loops.index(loop) + 1 :]:
            loop.is_flagged = True
            inner.passed.append(loop.flag)
        self.line("break" if loop is self.loops[-1] else f"{loop.flag} = True; break")

    def temp(self, code: str) -> str:
        """Assign `code` to a new variable, and return its name."""
        name = next(self.names)
        self.line(f"{name} = {code}")
        return name

    def fresh(self, of: Type) -> Value:
        """Return a value of this type in new, unassigned variables."""
        return Value(of, tuple(next(self.names) for _ in words_of(of)))

    def assign(self, target: Value, value: Value) -> None:
        for name, word in zip(target.words, self.widen(value, target.type).words, strict=True):
            self.line(f"{name} = {word}")

    def copy(self, value: Value) -> Value:
        """Copy a value into new variables, which later assignments cannot change."""
        return Value(value.type, tuple(map(self.temp, value.words)))

    def load(self, of: Type, base: str, offset: int) -> Value:
        loads = [
            LOADS[word].format(f"{base} + {offset + 8 * i}") for i, word in enumerate(words_of(of))
        ]
        return Value(of, tuple(map(self.temp, loads)))

    def store(self, value: Value, base: str, offset: int) -> None:
        for index, (word, code) in enumerate(zip(words_of(value.type), value.words, strict=True)):
            self.line(STORES[word].format(f"{base} + {offset + 8 * index}", code))

    def put_words(self, value: Value) -> None:
        """Store a value in the frame's words, where calls take their arguments."""
        if len(value.words) > MAX_WORDS:
            raise Unsupported(f"more than {MAX_WORDS} numbers are passed at once")
        self.store(value, "f", WORDS)

    def checked(self, call: str) -> str:
        """Emit a call that returns -1 on failure, pass that on, and return the status's name."""
        status = self.temp(call)
        self.line(f"if {status} < 0: return -1")
        return status

    def callback(
        self, action: Callable[..., Any], arguments: list[Value], result: type | None
    ) -> str:
        """Register `action(ctx, *arguments)`, store its words, and return the code of its call."""
        packed, where = group(arguments), self.where

        def run(ctx: Any, *words: Any) -> Any:
            try:
                value = action(ctx, *rebuild(packed.type, iter(words)))
                if result is not None and type(value) is not result:
                    raise ArithmeticError(
                        f"compiled code expected {result.__name__}, not {value!r}"
                    )
                if result is int and not -(2**63) <= value < 2**63:
                    raise too_large()
            except Exception as error:
                error.add_note(f"In compiled code: {where}")
                raise
            return value

        self.put_words(packed)
        self.callbacks.append(Callback(words_of(packed.type), run, result))
        return f"kernel_python(f, {len(self.callbacks) - 1})"

    def python(self, action: Callable[..., Any], arguments: list[Value], result: Type) -> Value:
        """Emit a call of `action(ctx, *arguments)` in Python, and return its result."""
        self.checked(self.callback(action, arguments, (*words_of(result), None)[0]))
        return Value(NONE) if result == NONE else self.load(result, "f", WORDS)

    def slow_path_if(
        self, unusual: str, target: Value, function: Callable[..., Any], *arguments: Value
    ) -> None:
        """Let Python's `function` decide an `unusual` case: it raises, or sets `target`."""
        with self.block(f"if {unusual}:"):
            slow = self.python(lambda ctx, *values: function(*values), [*arguments], target.type)
            self.assign(target, slow)

    def fail(self, make: Callable[..., BaseException], *arguments: Value) -> None:
        """Emit the raising of the exception that `make(*arguments)` builds."""

        def action(ctx: Any, *values: Any) -> None:
            raise make(*values)

        self.line(f"return {self.callback(action, [*arguments], None)}")

    def fail_if(self, test: str, make: Callable[..., BaseException], *arguments: Value) -> None:
        with self.block(f"if {test}:"):
            self.fail(make, *arguments)

    def widen(self, value: Value, to: Type) -> Value:
        """Convert a value to the type `to`, which is the join of its type with others."""
        if isinstance(to, Composite):
            pairs = zip(value.items(), to.items, strict=True)
            items = [self.widen(*pair) for pair in pairs]
            return group(items, to.template if isinstance(to, FString) else None)
        if isinstance(to, Scalar) and to.kind == "int_or_float" and len(value.words) == 1:
            is_int = kind_of(value) != "float"
            if is_int and not is_small(value):
                self.fail_if(f"not -{EXACT_LIMIT} < {value.code} < {EXACT_LIMIT}", too_large)
            return Value(to, (self.as_float(value), str(is_int)))
        return Value(to, value.words)

    def as_float(self, value: Value) -> str:
        if kind_of(value) in ("float", "int_or_float"):
            return value.code
        return f"float({self.as_int(value)})"

    def as_int(self, value: Value) -> str:
        kind = kind_of(value)
        if kind == "float":
            raise Unsupported("an integer is needed here, not a float")
        if kind == "int_or_float":
            self.fail_if(f"not {value.words[1]}", lambda: TypeError("an integer is needed here"))
        return value.code if kind == "int" else f"int({value.code})"


def kind_of(value: Value) -> NumberKind:
    if not isinstance(value.type, Scalar):
        raise Unsupported(f"a number is needed here, not {describe(value.type)}")
    return value.type.kind


def is_small(value: Value) -> bool:
    """Return whether an integer surely converts to a float exactly."""
    return kind_of(value) == "bool" or (
        value.constant is not None and abs(value.constant) < EXACT_LIMIT
    )


def render(block: Block, depth: int = 1) -> Iterator[str]:
    """Yield the indented lines of a block."""
    for item in block or ["pass"]:
        if isinstance(item, list):
            yield from render(item, depth + 1)
        else:
            yield "    " * depth + item
