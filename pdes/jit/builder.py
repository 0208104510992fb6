"""Operations on values of any type, memory, and calls into Python.

Each operation takes a union apart, and leaves the rest to the `Type` of each member.
"""

import importlib
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

from pdes.heap import frame
from pdes.heap.block import HEADER
from pdes.jit.flow import Flow, Variable
from pdes.jit.ir import FLOAT, INT, REF, Block, Operand, is_known, negate, typed
from pdes.jit.types import numbers
from pdes.jit.types.arrays import Array, is_sequence
from pdes.jit.types.tuples import pack
from pdes.jit.values import (
    MIRRORED,
    NEVER,
    NONE,
    OPERATORS,
    Consume,
    Keywords,
    Type,
    Union,
    Unreachable,
    Unsupported,
    Value,
    members_of,
    positions,
)

if TYPE_CHECKING:
    from pdes.jit.unit import Unit

SAFEPOINT_INTERVAL = 1 << 16
SMALL_COUNT = 256


class Builder(Flow):
    """Writes one function of a `unit`. Its first parameter is the `frame`."""

    def __init__(self, unit: "Unit", kept: set[Variable], memory: dict[Hashable, Any]) -> None:
        super().__init__(kept, memory)
        self.unit = unit
        self.frame = self.word(INT)
        self.site = 0  # the number of the user's line, or 0 in a function of the library
        self.is_checked = True  # or in our own code, whose integers and indices are sound
        self.failure = self.new_block()  # returns, with an exception set
        self.noting = {0: self.failure}  # by site
        self.refusals: list[Any] = []
        self.callees: list[Any] = []
        self.scope: Any = None
        self.callers: tuple[Any, ...] = ()  # the code being inlined, outermost first
        self.iterations = self.slot(0)  # of its loops, for safepoints
        self.assigned_by_consumers: tuple[Variable, ...] = ()  # of the generators being inlined

    # Calls

    def constant(self, value: Any) -> Value:
        """Return the value for an object from outside the states, as it is when the run begins."""
        return self.unit.constant(self, value)

    def call_function(self, function: Any, args: list[Value], keywords: Keywords) -> Value:
        """Translate a call of a Python function, a class or a built-in."""
        return self.unit.call(self, function, args, keywords)

    def library(self, path: str, *args: Value, **keywords: Value) -> Value:
        """Translate a call of a function in `pdes.jit.library`, named as `module.function`."""
        module, name = path.split(".")
        function = getattr(importlib.import_module(f"pdes.jit.library.{module}"), name)
        return self.call_function(function, [*args], keywords)

    def runtime(self, result: str, name: str, *operands: Operand, traits: str = "") -> Operand:
        """Call one of the engine's C functions."""
        return self.native(result, f"pdes_{name}", *operands, traits=traits)

    def python(
        self,
        function: Any,
        args: Sequence[Value],
        keywords: Keywords | None = None,
        result: Type = NONE.type,
        slow_name: str | None = None,
    ) -> Value:
        """Call a Python function, or the method of the context that has this name.

        `result` has at most one reference. `slow_name` names a call that a user may avoid.
        """
        number = self.prepare_callback(function, args, keywords or {}, result, slow_name)
        self.check(self.runtime(INT, self.unit.python_symbol, self.frame, number) < 0)
        return self.load_value(result, self.frame + frame.WORDS)

    def prepare_callback(
        self, function: Any, args: Sequence[Value], keywords: Keywords, *how: Any
    ) -> Operand:
        """Put a callback's arguments in the frame, and return its number."""
        packed = pack([*args, *keywords.values()])
        self.put_words(packed)
        return self.later(self.unit.callback(function, tuple(keywords), packed.type, *how))

    def put_words(self, value: Value) -> None:
        """Store a value in the frame's words, where calls take their arguments."""
        if len(value.words) > frame.MAX_WORDS:
            raise Unsupported(f"over {frame.MAX_WORDS} numbers are passed at once: pass a list")
        for offset, word in zip(positions(value.type.words), value.words, strict=True):
            self.store_word(self.frame + (frame.WORDS + offset), word)

    def attempt(self, first: Callable[[], Value], second: Callable[[], Value]) -> Value:
        """Translate `first` or, if that is refused, `second`."""
        before, variables, self.block = self.block, dict(self.variables), self.new_block()
        before.lines.append(f"br label %{self.block.label}")
        try:
            return first()
        except Unsupported as reason:
            if not reason.args:
                raise
        before.lines.pop()
        self.block, self.variables = before, variables
        return second()

    # Failures

    def check(self, has_failed: Operand, is_own: bool = True) -> None:
        """Pass on the failure of a call, whose exception is set. If it `is_own`, note this line."""
        after, noting = self.new_block(), self.noting_block() if is_own else self.failure
        self.line(f"br {typed(has_failed)}, label %{noting.label}, label %{after.label}, !prof !1")
        self.block = after

    def noting_block(self) -> Block:
        """Return the block that notes this line as the one that failed, and returns."""
        if self.site not in self.noting:
            here, self.block = self.block, self.noting.setdefault(self.site, self.new_block())
            self.store_word(self.frame + frame.SITE, self.site)
            self.jump(self.failure)
            self.block = here
        return self.noting[self.site]

    def fail(self, make: Callable[..., BaseException], *args: Value) -> NoReturn:
        """Raise the exception that `make(*args)` builds at run time."""
        number = self.prepare_callback(partial(raise_made, make), args, {}, NONE.type, None)
        self.line(f"call fastcc void @fail({typed(self.frame)}, {typed(number)}, i64 {self.site})")
        self.jump(self.failure)
        raise Unreachable

    def fail_if(self, test: Operand, make: Callable[..., BaseException], *args: Value) -> None:
        if is_known(test):
            return self.fail(make, *args) if test else None
        self.block, after = self.fork(test, is_rare=True)
        try:
            self.fail(make, *args)
        except Unreachable:
            self.block = after

    def mistake(self, error: type[BaseException], message: str) -> NoReturn:
        """Raise at run time what Python would raise here."""
        self.fail(partial(error, message))

    def count_iteration(self) -> None:
        """Call Python every so many turns of a loop, since signal handlers run only there."""
        count = self.iterations.get() + 1
        self.iterations.set(count)
        self.safepoint_if(count & SAFEPOINT_INTERVAL - 1 == 0)

    def safepoint_if(self, is_due: Operand) -> None:
        self.choose(
            is_due, lambda: self.python(self.unit.safepoint, []), lambda: NONE, is_rare=True
        )

    # Memory

    def load_value(self, of: Type, address: Operand, is_fixed: bool = False) -> Value:
        if of is NEVER:
            raise Unreachable
        places = zip(of.words, positions(of.words), strict=True)
        return Value(of, *(self.load_word(kind, address + at, is_fixed) for kind, at in places))

    def store_words(self, value: Value, addresses: Sequence[Operand], is_new: bool) -> None:
        """Store a value in a block, and count its references. A new place holds none yet."""
        for kind, word, address in zip(value.type.words, value.words, addresses, strict=True):
            if kind == REF and self.unit.counts_references:
                self.hold(word)
                if not is_new:
                    self.runtime(INT, "let_go_later", self.frame, self.load_word(INT, address))
            self.store_word(address, word)

    def hold(self, reference: Operand) -> None:
        if not is_known(reference):
            self.line(f"call void @hold(i64 {reference.code})")

    def allocate(self, shape: Operand, count: Operand = 1, is_zeroed: bool = True) -> Operand:
        """Return a new block, which lasts until the event ends unless it is stored."""
        self.unit.allocates.add(True)

        def call() -> Value:
            made = self.runtime(
                INT, "allocate" if is_zeroed else "reserve", self.frame, shape, count
            )
            self.fail_if(made == 0, MemoryError)
            return numbers.integer(made)

        def bump() -> Value:
            self.store_word(self.frame + frame.SCRATCH_CURSOR, cursor + size)
            for index, word in enumerate([1, 0, count, shape]):
                self.store_word(cursor + 8 * index, word)
            return numbers.integer(cursor)

        is_small = is_known(shape) and is_known(count) and 0 <= count <= SMALL_COUNT
        if self.unit.counts_references or is_zeroed or not is_small:
            return call().word
        # As `frame.reserve` does with scratch memory: a call costs more than a small vector.
        size = HEADER + count * (shape & 0xFFFF) + 15 & ~15
        cursor = self.load_word(INT, self.frame + frame.SCRATCH_CURSOR)
        is_full = cursor + size > self.load_word(INT, self.frame + frame.SCRATCH_END)
        return self.choose(is_full, call, bump, is_rare=True).word

    # Operations

    def ask(self, value: Value, question: Callable[[Value], Operand], of: Type) -> Operand:
        """Return the word of type `of` that `question` gives for whichever type a value has."""
        return self.dispatch(value, lambda member: Value(of, question(member))).word

    def truth(self, value: Value) -> Operand:
        return self.ask(value, lambda x: x.type.truth(self, x), numbers.BOOL)

    def length(self, value: Value) -> Operand:
        return self.ask(value, lambda x: x.type.length(self, x), numbers.INT)

    def hash(self, value: Value) -> Operand:
        return self.ask(value, lambda x: x.type.hash(self, x), numbers.INT)

    def to_int(self, value: Value) -> Operand:
        return self.ask(value, lambda x: x.type.to_int(self, x), numbers.INT)

    def to_float(self, value: Value) -> Operand:
        return self.ask(value, lambda x: x.type.to_float(self, x), numbers.FLOAT)

    def contains(self, items: Value, item: Value) -> Operand:
        return self.ask(items, lambda x: x.type.contains(self, x, item), numbers.BOOL)

    def get_attribute(self, owner: Value, name: str) -> Value:
        return self.dispatch(owner, lambda x: x.type.get_attribute(self, x, name))

    def set_attribute(self, owner: Value, name: str, new: Value) -> None:
        self.dispatch(owner, lambda x: x.type.set_attribute(self, x, name, new))

    def get_item(self, items: Value, index: Value) -> Value:
        return self.dispatch(items, lambda x: x.type.get_item(self, x, index))

    def set_item(self, items: Value, index: Value, new: Value) -> None:
        self.dispatch(items, lambda x: x.type.set_item(self, x, index, new))

    def delete_item(self, items: Value, index: Value) -> None:
        self.dispatch(items, lambda x: x.type.delete_item(self, x, index))

    def iterate(self, items: Value, consume: Consume) -> None:
        self.dispatch(items, lambda x: x.type.iterate(self, x, consume))

    def call(self, callee: Value, args: list[Value], keywords: Keywords | None = None) -> Value:
        return self.dispatch(callee, lambda x: x.type.call(self, x, args, keywords or {}))

    def unary(self, symbol: str, value: Value) -> Value:
        return self.dispatch(value, lambda x: x.type.unary(self, symbol, x))

    def dispatch_pair(self, a: Value, b: Value, action: Callable[[Value, Value], Any]) -> Value:
        return self.dispatch(a, lambda x: self.dispatch(b, lambda y: action(x, y)))

    def binary(self, symbol: str, a: Value, b: Value) -> Value:
        """Translate an arithmetic operator or a comparison."""
        if symbol in ("+", "-", "*") and Union in (type(a.type), type(b.type)):
            # Beside a float, an int is a float too, so this needs no branch for each.
            if a.type == numbers.FLOAT and numbers.is_plain_number(b.type):
                b = Value(numbers.FLOAT, self.to_float(b))
            elif b.type == numbers.FLOAT and numbers.is_plain_number(a.type):
                a = Value(numbers.FLOAT, self.to_float(a))
        if symbol == "**" and numbers.FLOAT in (*members_of(a.type), *members_of(b.type)):
            return self.dispatch_pair(a, b, self.power_that_may_be_float)
        return self.dispatch_pair(a, b, partial(self.binary_of_members, symbol))

    def power_that_may_be_float(self, a: Value, b: Value) -> Value:
        """Translate `**` where a float is possible anyway, so a negative power need not raise."""
        return self.choose(
            a.type == b.type == numbers.INT and b.word < 0,
            lambda: self.binary_of_members("**", Value(numbers.FLOAT, self.to_float(a)), b),
            lambda: self.binary_of_members("**", a, b),
        )

    def binary_of_members(self, symbol: str, a: Value, b: Value) -> Value:
        result = a.type.binary(self, symbol, a, b) or b.type.binary(self, symbol, a, b)
        if result:
            return result
        if symbol in ("==", "!="):
            if any(numbers.may_be_numpys(x.type) and is_sequence(y) for x, y in [(a, b), (b, a)]):
                message = "compiled code cannot compare a NumPy number with a sequence: use .item()"
                self.mistake(TypeError, message)  # NumPy would give an array
            same = a.type.family == b.type.family and a.type.identical(self, a, b)
            return Value(numbers.BOOL, same if symbol == "==" else negate(same))
        try:
            OPERATORS[symbol](a.type.sample(), b.type.sample())
        except TypeError:
            what = "not supported between instances of" if symbol in MIRRORED else "not possible on"
            names = a.type.cls.__name__, b.type.cls.__name__
            self.mistake(TypeError, f"{symbol!r} {what} {names[0]!r} and {names[1]!r}")
        except (ArithmeticError, ValueError):
            pass
        raise Unsupported(f"`{symbol}` between {a.type} and {b.type} is not supported")

    def in_place(self, symbol: str, a: Value, b: Value) -> Value:
        """Translate an augmented assignment, and return the value to assign."""
        if numbers.is_plain_number(a.type):
            return self.binary(symbol, a, b)
        return self.dispatch(
            a, lambda x: x.type.in_place(self, symbol, x, b) or self.binary(symbol, x, b)
        )

    def identical(self, a: Value, b: Value) -> Operand:
        def decide(x: Value, y: Value) -> Value:
            same = x.type.cls is y.type.cls and x.type.identical(self, x, y)
            return Value(numbers.BOOL, same)

        return self.dispatch_pair(a, b, decide).word

    def same_item(self, a: Value, b: Value) -> Operand:
        """Return whether a container takes two items for equal, as it does any item and itself."""

        def decide(x: Value, y: Value) -> Value:
            if x.type.words == y.type.words == (FLOAT,):
                self.fail_if((x.word != x.word) & (y.word != y.word), numbers.nan_error)
            if type(x.type) is type(y.type) is Array:
                first, second = (self.truth(self.binary("!=", each, each)) for each in (x, y))
                self.fail_if(first & second, numbers.nan_error)
            return self.choose(
                x.type.words == (REF,) and x.type == y.type and x.word == y.word,
                lambda: numbers.TRUE,
                lambda: Value(numbers.BOOL, self.truth(self.binary("==", x, y))),
            )

        return self.dispatch_pair(a, b, decide).word


def raise_made(make: Callable[..., BaseException], *args: Any) -> None:
    raise make(*args)
