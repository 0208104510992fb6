"""Ints that may outgrow 64 bits, as a set of bits does. `pdes.heap.wide` computes on them.

An int is wide if it comes from a shift left by a variable count, or from a huge constant. It stays
so through `+`, `-` and the bit operations. Any other use needs it to fit in a word, or raises.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pdes.heap import converters, frame
from pdes.jit import ir
from pdes.jit.ir import Operand, is_known
from pdes.jit.types.numbers import (
    BOOL,
    INT,
    PYTHON,
    Number,
    integer,
    known_of,
    too_large,
)
from pdes.jit.values import MIRRORED, OPERATORS, Convert, Keywords, Type, Unsupported, Value, bound

if TYPE_CHECKING:
    from pdes.jit.builder import Builder

FUNCTIONS = {"&": "and", "|": "or", "^": "xor", "+": "add", "-": "subtract"}
PURE = "memory(read) willreturn"


@dataclass(frozen=True)
class Wide(Type):
    """Its words are a block of limbs, or 0, and a number. `dtypes` are as for a `Number`."""

    dtypes: frozenset[str] = PYTHON
    cls = int
    words = (ir.REF, ir.INT)

    @property
    def family(self) -> Hashable:
        return int

    def merge(self, other: Any) -> Type:
        return Wide(self.dtypes | other.dtypes)

    def convert(self, out: "Builder", value: Value) -> Value:
        return Value(self, *words_of(out, value))

    def converter(self, convert: Convert) -> Any:
        return converters.Wide(Number(int, self.dtypes).classes())

    def sample(self) -> Any:
        return 1

    def truth(self, out: "Builder", value: Value) -> Operand:
        return value.words[0] | value.words[1] != 0

    def to_int(self, out: "Builder", value: Value) -> Operand:
        out.fail_if(value.words[0] != 0, too_large)
        return value.words[1]

    def to_float(self, out: "Builder", value: Value) -> Operand:
        return out.to_float(self.narrowed(out, value))

    def narrowed(self, out: "Builder", value: Value) -> Value:
        return Value(Number(int, self.dtypes), self.to_int(out, value))

    def hash(self, out: "Builder", value: Value) -> Operand:
        block, number = value.words
        lowest = out.runtime(ir.INT, "wide_word_at", block, number, 0, traits=PURE)
        return number + out.select(block == 0, 0, lowest & 0xFFFFFFFF)

    def get_attribute(self, out: "Builder", value: Value, name: str) -> Value:
        if name in ("bit_count", "bit_length"):
            return bound(value, name)
        return out.get_attribute(self.narrowed(out, value), name)

    def call_method(
        self, out: "Builder", value: Value, name: str, args: list[Value], keywords: Keywords
    ) -> Value:
        if args or keywords:
            raise Unsupported(f"`.{name}` takes no arguments")
        positive = out.unary("abs", value)
        return integer(out.runtime(ir.INT, f"wide_{name}", *words_of(out, positive), traits=PURE))

    def unary(self, out: "Builder", symbol: str, value: Value) -> Value:
        if self.dtypes != PYTHON:
            return out.unary(symbol, self.narrowed(out, value))
        if symbol == "abs":
            is_negative = out.binary("<", value, integer(0)).word
            return out.choose(is_negative, lambda: out.unary("-", value), lambda: value)
        return value if symbol == "+" else out.binary("-", integer(-(symbol == "~")), value)

    def binary(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        if not all(type(x.type) in (Wide, Number) for x in (a, b)):
            return None
        if all(x.type.cls is not float and x.type.dtypes == PYTHON for x in (a, b)):
            if symbol in MIRRORED:
                return Value(BOOL, compare(out, symbol, words_of(out, a), words_of(out, b)))
            if symbol in FUNCTIONS:
                return combine(out, symbol, a, b)
            if symbol in ("<<", ">>"):
                return shift(out, symbol, a, shift_count(out, b))
        x, y = (v.type.narrowed(out, v) if type(v.type) is Wide else v for v in (a, b))
        return out.binary(symbol, x, y)


WIDE = Wide()


def words_of(out: "Builder", value: Value) -> tuple[Operand, ...]:
    return value.words if type(value.type) is Wide else (0, out.to_bits(value.word))


def call(out: "Builder", name: str, *operands: Operand) -> Value:
    out.unit.allocates.add(True)
    block = out.runtime(ir.INT, f"wide_{name}", out.frame, *operands)
    out.fail_if(block == -1, MemoryError)
    return Value(WIDE, block, out.load_word(ir.INT, out.frame + frame.WORDS))


def is_fresh(*operands: Value) -> bool:
    """Return whether an operator on these values gives a result that only the frame holds."""
    return all(each.type in (INT, WIDE) for each in operands)


def release(out: "Builder", value: Value) -> None:
    """Free a fresh result that has had its one use."""
    if value.type == WIDE and out.unit.counts_references and not is_known(value.word):
        out.runtime(ir.INT, "wide_release", out.frame, value.word)


def compare(out: "Builder", symbol: str, a: tuple[Operand, ...], b: tuple[Operand, ...]) -> Operand:
    function = OPERATORS[symbol]
    if symbol in ("==", "!=") and (is_known(a[0]) or is_known(b[0])):
        return function(a[0] | b[0] | a[1] ^ b[1], 0)
    return function(out.runtime(ir.INT, "wide_compare", *a, *b, traits=PURE), 0)


def combine(out: "Builder", symbol: str, a: Value, b: Value) -> Value:
    """Translate `+`, `-`, `&`, `|` or `^`."""
    for mask, other in (a, b), (b, a):
        if symbol == "&" and known_of(mask, -1) >= 0:
            return extract(out, other, 0, mask)
    return call(out, FUNCTIONS[symbol], *words_of(out, a), *words_of(out, b))


def shift_count(out: "Builder", count: Value) -> Operand:
    word = out.to_int(count)
    out.fail_if(word < 0, lambda: ValueError("negative shift count"))
    return word


def shift(out: "Builder", symbol: str, a: Value, count: Operand) -> Value:
    return call(out, "shift", *words_of(out, a), count if symbol == ">>" else -count)


def extract(out: "Builder", a: Value, count: Operand, mask: Value) -> Value:
    """Translate `a >> count & mask`, without the shifted integer between."""
    if known_of(mask, -1) >= 0:
        word = out.runtime(ir.INT, "wide_word_at", *words_of(out, a), count, traits=PURE)
        return Value(INT, word & out.to_bits(mask.word))
    return call(out, "extract", *words_of(out, a), count, *words_of(out, mask))


def extract_any(out: "Builder", count: Operand, a: Value, mask: Value) -> Value:
    """Like `extract`, for a mask of any type."""
    if mask.type in (INT, WIDE):
        return extract(out, a, count, mask)
    return out.binary("&", shift(out, ">>", a, count), mask)
