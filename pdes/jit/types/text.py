"""Strings. Compiled code compares and hashes them itself, and leaves making them to Python."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from pdes.heap import containers, converters
from pdes.jit import ir
from pdes.jit.ir import Operand
from pdes.jit.types.numbers import BOOL, INT, Number
from pdes.jit.types.tuples import pack, unpack
from pdes.jit.values import (
    MIRRORED,
    OPERATORS,
    Convert,
    Keywords,
    Type,
    Unsupported,
    Value,
    bound,
    members_of,
    reachable,
)

if TYPE_CHECKING:
    from pdes.jit.builder import Builder

PURE = "memory(read) willreturn"
MAKING = """capitalize casefold center format join ljust lower lstrip removeprefix removesuffix
replace rjust rstrip strip swapcase title upper zfill""".split()
TESTING = "endswith isalnum isalpha isdigit islower isspace isupper startswith".split()
SEARCHING = ["count", "find", "index", "rfind", "rindex"]


class Text(Type):
    """A string that is not known until the run: a reference to Python's own `str`."""

    cls = str
    words: tuple[str, ...] = (ir.REF,)

    @property
    def family(self) -> Hashable:
        return str

    def __str__(self) -> str:
        return "a string"

    def merge(self, other: Any) -> Type:
        return self if self == other else TEXT

    def stored(self) -> Type:
        return TEXT

    def convert(self, out: "Builder", value: Value) -> Value:
        return out.unit.load_constant(out, value.type.value, TEXT)

    def converter(self, convert: Convert) -> Any:
        return converters.Text()

    def length(self, out: "Builder", value: Value) -> Operand:
        return out.runtime(ir.INT, "length_of_text", value.word, traits=PURE)

    def hash(self, out: "Builder", value: Value) -> Operand:
        return out.runtime(ir.INT, "hash_text", value.word, traits=PURE)

    def get_attribute(self, out: "Builder", value: Value, name: str) -> Value:
        if name in MAKING + TESTING + SEARCHING:
            return bound(value, name)
        return super().get_attribute(out, value, name)

    def call_method(
        self, out: "Builder", value: Value, name: str, args: list[Value], keywords: Keywords
    ) -> Value:
        if name == "join":
            args = [out.call_function(list, [arg], {}) for arg in args]
        result = TEXT if name in MAKING else BOOL if name in TESTING else INT
        return in_python(out, getattr(str, name), [value, *args], keywords, result)

    def get_item(self, out: "Builder", value: Value, index: Value) -> Value:
        if index.type.cls is slice:
            return in_python(out, sliced, [value, pack(unpack(index))], {}, TEXT)
        return in_python(out, str.__getitem__, [value, index], {}, TEXT)

    def iterate(self, out: "Builder", value: Value, consume: Any) -> None:
        out.iterate(out.library("iterables.by_index", value), consume)

    def contains(self, out: "Builder", value: Value, item: Value) -> Operand:
        return in_python(out, str.__contains__, [value, item], {}, BOOL).word

    def binary(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        are_texts = isinstance(a.type, Text) and isinstance(b.type, Text)
        if symbol in MIRRORED and are_texts:
            return Value(BOOL, compare(out, symbol, a, b))
        is_repeat = symbol == "*" and {a.type.cls, b.type.cls} == {str, int}
        if is_repeat or (symbol == "+" and are_texts) or (symbol == "%" and a.type is self):
            return in_python(out, OPERATORS[symbol], [a, b], {}, TEXT)
        return None


class Literal(Text):
    """A string that is known now. It takes no words, so it can name a handler or a table."""

    words = ()

    def __init__(self, value: str) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return type(other) is Literal and self.value == other.value

    def __hash__(self) -> int:
        return hash(self.value)

    def converter(self, convert: Convert) -> Any:
        return converters.Known(self.value)

    def length(self, out: "Builder", value: Value) -> Operand:
        return len(self.value)

    def hash(self, out: "Builder", value: Value) -> Operand:
        return containers.hash_key(self.value)


TEXT = Text()


def sliced(text: str, bounds: tuple[Any, ...]) -> str:
    return text[slice(*bounds)]


def compare(out: "Builder", symbol: str, a: Value, b: Value) -> Operand:
    if type(a.type) is type(b.type) is Literal:
        return OPERATORS[symbol](a.type.value, b.type.value)
    x, y = out.convert(a, TEXT).word, out.convert(b, TEXT).word
    if symbol not in ("==", "!="):
        return OPERATORS[symbol](out.runtime(ir.INT, "compare_texts", x, y, traits=PURE), 0)
    return OPERATORS[symbol](out.runtime(ir.INT, "texts_equal", x, y, traits=PURE), 1)


def in_python(
    out: "Builder", function: Any, args: list[Value], keywords: Keywords, result: Type
) -> Value:
    """Translate a function of strings: now if all its arguments are known, or else by a call."""
    if not keywords and all(type(arg.type) is Literal for arg in args):
        try:
            return out.constant(function(*(arg.type.value for arg in args)))
        except (TypeError, ValueError, LookupError):
            pass  # it raises if it is ever reached
    for arg in [*args, *keywords.values()]:
        check_printable(arg, by_repr=function is repr)
    return out.python(function, args, keywords, result, "the making of strings")


def check_printable(value: Value, by_repr: bool) -> None:
    """Refuse a value that might not print exactly as it would in plain Python."""
    outermost = () if by_repr else members_of(value.type)
    inside = reachable(part for x in members_of(value.type) for part in x.parts())
    for each in [*(x for x in members_of(value.type) if x not in outermost), *inside]:
        if each.cls in (set, frozenset):
            raise Unsupported("a set has no fixed order: print sorted(...) of it")
        if type(each) is Number and len(each.dtypes) > 1:
            raise Unsupported(
                "this number is at times NumPy's, whose repr names its type: "
                "wrap it in int() or float()"
            )
    if any(each.cls in (set, frozenset) for each in outermost):
        raise Unsupported("a set has no fixed order: print sorted(...) of it")
