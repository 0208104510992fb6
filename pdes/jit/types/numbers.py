"""Bools, ints and floats, whose arithmetic gives Python's answer, bit for bit, or raises."""

import functools
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pdes.heap import converters
from pdes.jit import ir
from pdes.jit.ir import Operand, is_known, negate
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
)

if TYPE_CHECKING:
    from pdes.jit.builder import Builder

PYTHON = frozenset({"python"})
EXACT_LIMIT = 2**53  # a float holds every integer up to here
BITWISE = ("&", "|", "^", "<<", ">>")
OVERFLOWING = {"+": "add", "-": "sub", "*": "mul"}
# LLVM must not take these for its own: it would turn pow(x, 2) into x * x, for one.
LIBM = "nobuiltin memory(none) willreturn"


def too_large() -> OverflowError:
    return OverflowError(
        "an integer outgrew its compiled range: 64 bits, or the type of the array that it came "
        "from. Run it as plain Python"
    )


def nan_error() -> ValueError:
    return ValueError(
        "compiled code cannot sort a NaN, look one up, or use one as a key: what Python does then "
        "depends on which object it is"
    )


@dataclass(frozen=True)
class Number(Type):
    """A bool, int or float in one word. `dtypes` are the NumPy types that it may have instead."""

    cls: Any
    dtypes: frozenset[str] = PYTHON

    @functools.cached_property
    def words(self) -> tuple[str, ...]:  # type: ignore[override]
        return ({bool: ir.BIT, int: ir.INT, float: ir.FLOAT}[self.cls],)

    @property
    def family(self) -> Hashable:
        return self.cls

    def classes(self) -> tuple[Any, ...]:
        """Return the classes that its values may have in plain Python."""
        return tuple(self.cls if x == "python" else np.dtype(x).type for x in sorted(self.dtypes))

    def merge(self, other: Any) -> Type:
        if type(other) is not Number:
            return other.merge(self)
        return Number(self.cls, self.dtypes | other.dtypes)

    def converter(self, convert: Convert) -> Any:
        classes = self.classes()
        aliases = (np.longlong,) * (np.int64 in classes)
        return converters.Number(
            self.cls, classes + aliases, classes[0] if len(classes) == 1 else self.cls
        )

    def sample(self) -> Any:
        return self.classes()[0](1)

    def truth(self, out: "Builder", value: Value) -> Operand:
        return value.word if self.cls is bool else value.word != 0

    def to_int(self, out: "Builder", value: Value) -> Operand:
        if self.cls is float:
            out.mistake(TypeError, "'float' object cannot be interpreted as an integer")
        return out.to_bits(value.word)

    def to_float(self, out: "Builder", value: Value) -> Operand:
        if is_known(value.word) or self.cls is float:
            return ir.as_float(value.word)
        return out.cast("sitofp", out.to_bits(value.word), ir.FLOAT)

    def hash(self, out: "Builder", value: Value) -> Operand:
        if self.cls is float:
            return out.library("numbers.hash_float", built_in(value)).word
        return out.to_bits(value.word)

    def identical(self, out: "Builder", a: Value, b: Value) -> Operand:
        if a.type == b.type == BOOL:
            return a.word == b.word
        return super().identical(out, a, b)

    def get_attribute(self, out: "Builder", value: Value, name: str) -> Value:
        if name in METHODS and all(hasattr(cls, name) for cls in self.classes()):
            return bound(value, name)
        if any(hasattr(cls, name) for cls in self.classes()):
            raise Unsupported(f"`.{name}` on {self} is not supported")
        return super().get_attribute(out, value, name)

    def call_method(
        self, out: "Builder", value: Value, name: str, args: list[Value], keywords: Keywords
    ) -> Value:
        if args or keywords:
            raise Unsupported(f"`.{name}` with arguments is not supported")
        return METHODS[name](out, value)

    def unary(self, out: "Builder", symbol: str, value: Value) -> Value:
        if self.cls is bool and self.dtypes != PYTHON:
            if symbol == "~" and "python" not in self.dtypes:
                return Value(self, negate(value.word))
            refuse_numpy_bools(symbol, value)
        if self.cls is float:
            x = value.word
            if symbol == "~":
                out.mistake(TypeError, "bad operand type for unary ~: 'float'")
            return Value(self, x if symbol == "+" else -x if symbol == "-" else fabs(out, x))
        x = out.to_bits(value.word)
        if symbol in ("-", "abs") and out.is_checked:
            out.fail_if(x == -(2**63), too_large)
        word = out.select(x < 0, -x, x) if symbol == "abs" else -x if symbol == "-" else x
        return in_range(out, Value(typed(int, value), word ^ -(symbol == "~")))

    def binary(self, out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
        if not (type(a.type) is type(b.type) is Number) or symbol == "@":
            return None
        if constant := folded(out, symbol, a, b):
            return constant
        kinds = {a.type.cls, b.type.cls}
        if symbol in MIRRORED:
            return compare(out, symbol, a, b)
        if float in kinds and symbol in BITWISE:
            return None
        if kinds == {bool}:
            if symbol in ("&", "|", "^"):
                return Value(typed(bool, a, b), OPERATORS[symbol](a.word, b.word))
            refuse_numpy_bools(symbol, a, b)
        if symbol == "/" or float in kinds or (symbol == "**" and known_of(b, 0) < 0):
            return float_operation(out, symbol, a, b)
        if symbol == "<<" and out.is_checked and not b.is_known() and typed(int, a, b) == INT:
            return out.library("numbers.wide_shift", a, b)
        return in_range(out, Value(typed(int, a, b), integer_operation(out, symbol, a, b)))


BOOL, INT, FLOAT = Number(bool), Number(int), Number(float)
TRUE, FALSE = Value(BOOL, True), Value(BOOL, False)


def integer(word: Operand) -> Value:
    return Value(INT, word)


def number_type(dtype: str) -> Number:
    """Return the type of an array's element."""
    return Number({"bool": bool, "float64": float}.get(dtype, int), frozenset({dtype}))


def is_plain_number(of: Type) -> bool:
    return all(member in (BOOL, INT, FLOAT) for member in members_of(of))


def may_be_numpys(of: Type) -> bool:
    return type(of) is Number and of.dtypes != PYTHON


def built_in(value: Value) -> Value:
    """Return a NumPy number as Python's own. Any other value stays as it is."""
    return Value(Number(value.type.cls), value.word) if type(value.type) is Number else value


def known_of(value: Value, default: Any = None) -> Any:
    """Return the number that a value is known to be, or else `default`."""
    return value.word if type(value.type) is Number and value.is_known() else default


def typed(cls: type, *operands: Value) -> Number:
    """Return the type of a result. As in NumPy, a Python number adopts the other's dtype."""
    return result_type(cls, operands[0].type.dtypes, operands[-1].type.dtypes)


@functools.cache
def result_type(cls: type, firsts: frozenset[str], seconds: frozenset[str]) -> Number:
    found = set()
    for pair in [{a, b} - PYTHON for a in firsts for b in seconds]:
        if not pair:
            found.add("python")
        elif cls is not int:
            found.add("bool" if cls is bool else "float64")
        else:
            found.add("int64" if pair == {"bool"} else np.result_type(*pair).name)
    return Number(cls, frozenset(found))


def in_range(out: "Builder", value: Value) -> Value:
    """Check that a result fits its NumPy dtypes, where plain code would wrap round."""
    ranges = [np.iinfo(name) for name in value.type.dtypes if "int" in name and name != "int64"]
    if ranges:
        low, high = max(int(x.min) for x in ranges), min(int(x.max) for x in ranges)
        out.fail_if((value.word < low) | (value.word > high), too_large)
    return value


def folded(out: "Builder", symbol: str, a: Value, b: Value) -> Value | None:
    """Return the result of an operation on two constants, or None if it must wait for the run."""
    if not (is_known(a.word) and is_known(b.word)) or a.type.dtypes | b.type.dtypes != PYTHON:
        return None
    if symbol in ("**", "<<") and abs(b.word) > 1024:
        return None
    try:
        result = OPERATORS[symbol](a.word, b.word)
    except (ArithmeticError, ValueError, TypeError):
        return None  # it raises if it is ever reached
    if type(result) is int and not out.is_checked:
        result = int(ir.code_of(result))  # it wraps round
    return None if type(result) is complex else out.constant(result)


def refuse_numpy_bools(symbol: str, *operands: Value) -> None:
    if any(value.type.cls is bool and value.type.dtypes != PYTHON for value in operands):
        raise Unsupported(f"`{symbol}` means something else on NumPy's bools: wrap them in int()")


def unless_unusual(
    out: "Builder",
    unusual: Operand,
    fast: Callable[[], Operand],
    of: Number,
    function: Callable[..., Any],
    *args: Value,
) -> Operand:
    """Return `fast()`, but let Python's `function` decide an `unusual` case. It may raise."""
    return out.choose(
        unusual,
        lambda: out.python(expecting(of.cls, function), [*map(built_in, args)], result=of),
        lambda: Value(of, fast()),
        is_rare=True,
    ).word


@functools.cache
def expecting(cls: Any, function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function so that it raises if its result is not a `cls` that fits in a word."""
    least = {OPERATORS["<<"]: 1, OPERATORS["**"]: 2}.get(function, 0) if cls is int else 0

    def call(*args: Any, **keywords: Any) -> Any:
        if least and args[1] > 64 and int(args[0]).bit_length() >= least:
            raise too_large()  # it would take long to find that
        value = function(*args, **keywords)
        if type(value) is not cls:
            raise ArithmeticError(f"compiled code expected {cls.__name__}, not {value!r}")
        if isinstance(value, int) and not -(2**63) <= value < 2**63:
            raise too_large()
        return value

    return call


def integer_operation(out: "Builder", symbol: str, a: Value, b: Value) -> Operand:
    x, y, function = out.to_bits(a.word), out.to_bits(b.word), OPERATORS[symbol]
    if is_known(x) and is_known(y):
        x = out.op(ir.INT, f"add i64 {x}, 0")  # what did not fold is left to the run
    if symbol in OVERFLOWING and out.is_checked:
        result, has_overflowed = out.overflowing(OVERFLOWING[symbol], x, y)
        out.fail_if(has_overflowed, too_large)
        return result
    if symbol == "**":
        if known_of(b) == 2:
            return integer_operation(out, "*", a, a)
        power = functools.partial(out.library, "numbers.power", integer(x), integer(y))
        return unless_unusual(out, (y < 0) | (y > 63), lambda: power().word, INT, function, a, b)
    unusual: Operand = False
    if symbol in ("//", "%"):
        unusual = (y == 0) | (y == -1)
        function = functools.partial(divide, out, symbol)
    elif symbol in ("<<", ">>"):
        unusual = (y < 0) | (y > 63)
        if symbol == "<<" and out.is_checked:
            unusual |= x << (y & 63) >> (y & 63) != x
    unusual = unusual if out.is_checked else False
    return unless_unusual(out, unusual, lambda: function(x, y), INT, OPERATORS[symbol], a, b)


def divide(out: "Builder", symbol: str, x: Operand, y: Operand) -> Operand:
    """Return `x // y` or `x % y`, which round down where the processor rounds towards zero."""
    if is_known(y) and y > 0 and not y & y - 1:
        return x & y - 1 if symbol == "%" else x >> y.bit_length() - 1
    rest = out.unsigned("srem", x, y)
    rounds_down = rest < 0 if is_known(y) and y > 0 else (rest != 0) & (rest ^ y < 0)
    if symbol == "%":
        return rest + out.select(rounds_down, y, 0)
    return out.unsigned("sdiv", x, y) - out.to_bits(rounds_down)


def fabs(out: "Builder", x: Operand) -> Operand:
    return abs(x) if is_known(x) else out.native(ir.FLOAT, "llvm.fabs.f64", x)


def is_finite(out: "Builder", x: Operand) -> Operand:
    return fabs(out, x) < float("inf")


def float_operation(out: "Builder", symbol: str, a: Value, b: Value) -> Value:
    x, y, of, function = out.to_float(a), out.to_float(b), typed(float, a, b), OPERATORS[symbol]
    if is_known(x) and is_known(y):
        x = out.op(ir.FLOAT, f"fmul double {ir.code_of(x)}, 1.0")
    if symbol in OVERFLOWING:
        return Value(of, function(x, y))
    if symbol == "**":
        if float not in (a.type.cls, b.type.cls) and of != FLOAT:
            raise Unsupported("NumPy has no negative powers of integers: wrap the base in float()")
        power = out.native(ir.FLOAT, "pow", x, y, traits=LIBM)
        unusual = negate(is_finite(out, power + x + y))
        return Value(of, unless_unusual(out, unusual, lambda: power, FLOAT, function, a, b))
    unusual = y == 0
    if symbol != "/":
        name = "numbers.float_modulo" if symbol == "%" else "numbers.float_floor_divide"
        operation = functools.partial(out.library, name, Value(FLOAT, x), Value(FLOAT, y))
        return Value(
            of, unless_unusual(out, unusual, lambda: operation().word, FLOAT, function, a, b)
        )
    if "python" not in of.dtypes:  # NumPy goes on with an infinity
        return Value(of, x / y)
    if float not in (a.type.cls, b.type.cls):
        unusual |= has_huge_integer(out, a, b)
    return Value(of, unless_unusual(out, unusual, lambda: x / y, FLOAT, function, a, b))


def has_huge_integer(out: "Builder", a: Value, b: Value) -> Operand:
    """Return whether an operand is beyond 2**53, which Python divides and compares exactly.

    NumPy first rounds it. So raise if it is not sure which of them would.
    """
    huge: Operand = False
    for value in a, b:
        if value.type.cls is int:
            huge |= (value.word <= -EXACT_LIMIT) | (value.word >= EXACT_LIMIT)
    if a.type.dtypes | b.type.dtypes == PYTHON:
        return huge
    out.fail_if(huge, too_large)
    return False


def compare(out: "Builder", symbol: str, a: Value, b: Value) -> Value:
    function, of = OPERATORS[symbol], typed(bool, a, b)
    if float not in (a.type.cls, b.type.cls):
        return Value(of, function(out.to_bits(a.word), out.to_bits(b.word)))
    fast, huge = function(out.to_float(a), out.to_float(b)), has_huge_integer(out, a, b)
    return Value(of, unless_unusual(out, huge, lambda: fast, BOOL, function, a, b))


def rounded(out: "Builder", how: str, value: Value) -> Value:
    """Translate a number's conversion to an int, by `trunc`, `floor`, `ceil` or `rint`."""
    x = value.word
    if value.type.cls is not float:
        return integer(out.to_bits(x))
    whole = x if how == "trunc" else out.native(ir.FLOAT, f"llvm.{how}.f64", x)
    unusual = negate(fabs(out, x) < 2.0**63)
    convert = functools.partial(out.cast, "fptosi", whole, ir.INT)
    return integer(unless_unusual(out, unusual, convert, INT, int, value))


def magnitude(out: "Builder", value: Value) -> Operand:
    x = out.to_bits(value.word)
    return out.select(x < 0, -x, x)


METHODS: dict[str, Callable[["Builder", Value], Value]] = {
    "bit_count": lambda out, x: integer(out.native(ir.INT, "llvm.ctpop.i64", magnitude(out, x))),
    "bit_length": lambda out, x: integer(
        64 - out.native(ir.INT, "llvm.ctlz.i64", magnitude(out, x), False)
    ),
    "is_integer": lambda out, x: out.library("numbers.is_integer", Value(FLOAT, out.to_float(x))),
    "item": lambda out, x: built_in(x),
}
