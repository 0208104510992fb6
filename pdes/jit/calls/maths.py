"""Translates the `math` module."""

import math
from collections.abc import Callable
from typing import Any

from pdes.jit import ir
from pdes.jit.builder import Builder
from pdes.jit.types import numbers
from pdes.jit.types.numbers import BOOL, FLOAT, INT, LIBM, fabs, integer, is_finite, unless_unusual
from pdes.jit.types.tuples import Tuple, pack, unpack
from pdes.jit.values import Unsupported, Value, members_of

# For finite arguments and results, `math` returns what the C library does.
OF_ONE = """acos acosh asin asinh atan atanh cbrt cos cosh erf erfc exp exp2 expm1 log10 log1p log2
sin sinh sqrt tan tanh""".split()
OF_TWO = ["atan2", "fmod", "pow"]
# These are left to Python, which is slower and surely the same.
FLOATS_IN_PYTHON = ["gamma", "ldexp", "lgamma", "nextafter", "remainder", "ulp"]
INTS_IN_PYTHON = ["comb", "factorial", "perm"]


def in_c(out: Builder, name: str, *args: Value) -> Value:
    """Call the C library. Python decides any case that is not finite."""
    words = [out.to_float(arg) for arg in args]
    symbol, traits = ("llvm.sqrt.f64", "") if name == "sqrt" else (name, LIBM)
    result = out.native(ir.FLOAT, symbol, *words, traits=traits)
    unusual = ir.negate(is_finite(out, result if name == "sqrt" else sum(words, result)))
    given = [Value(FLOAT, word) for word in words]
    return Value(
        FLOAT, unless_unusual(out, unusual, lambda: result, FLOAT, getattr(math, name), *given)
    )


def call_log(out: Builder, x: Value, base: Any = None, /) -> Value:
    found = in_c(out, "log", x)
    return found if base is None else out.binary("/", found, in_c(out, "log", base))


def length_of(out: Builder, parts: Value, function: Any, *args: Value) -> Value:
    """Translate `hypot` or `dist`, whose result is the length of the vector `parts`."""
    length = out.library("numbers.norm", parts).word
    return out.choose(
        length < 0,
        lambda: out.python(function, args, result=FLOAT),
        lambda: Value(FLOAT, length),
        is_rare=True,
    )


def call_hypot(out: Builder, *coordinates: Value) -> Value:
    parts = [Value(FLOAT, out.to_float(each)) for each in coordinates]
    return length_of(out, pack(parts), math.hypot, *parts)


def call_dist(out: Builder, p: Value, q: Value, /) -> Value:
    if type(p.type) is type(q.type) is Tuple and len(p.type.items) == len(q.type.items):
        pairs = zip(unpack(p), unpack(q), strict=True)
        return call_hypot(out, *(Value(FLOAT, out.to_float(a) - out.to_float(b)) for a, b in pairs))
    if any(issubclass(each.cls, dict) for x in (p, q) for each in members_of(x.type)):
        raise Unsupported("a dict as a point is not supported: wrap it in list()")
    return length_of(out, out.library("numbers.differences", p, q), math.dist, p, q)


def of_float(of: Any, compute: Callable[[Builder, Any], Any]) -> Callable[..., Value]:
    return lambda out, x, /: Value(of, compute(out, out.to_float(x)))


def of_integers(name: str, first: int) -> Callable[..., Value]:
    def call(out: Builder, *values: Value) -> Value:
        result, *others = [integer(out.to_int(x)) for x in [*values, integer(first)]]
        for value in others or [result]:
            result = out.library(f"numbers.{name}", result, value)
        return result

    return call


def in_python(name: str, of: Any) -> Callable[..., Value]:
    function = numbers.expecting(of.cls, getattr(math, name))
    return lambda out, *args, **keywords: out.python(function, args, keywords, of, f"math.{name}")


def call_fsum(out: Builder, items: Value, /) -> Value:
    return out.python(math.fsum, [out.call_function(list, [items], {})], {}, FLOAT, "math.fsum")


CALLS: dict[Any, Any] = {
    **{getattr(math, x): lambda out, a, /, *, _x=x: in_c(out, _x, a) for x in OF_ONE},
    **{getattr(math, x): lambda out, a, b, /, *, _x=x: in_c(out, _x, a, b) for x in OF_TWO},
    **{getattr(math, name): in_python(name, FLOAT) for name in FLOATS_IN_PYTHON},
    **{getattr(math, name): in_python(name, INT) for name in INTS_IN_PYTHON},
    math.copysign: lambda out, x, y, /: Value(
        FLOAT, out.native(ir.FLOAT, "llvm.copysign.f64", out.to_float(x), out.to_float(y))
    ),
    math.degrees: of_float(FLOAT, lambda out, x: x * (180.0 / math.pi)),
    math.dist: call_dist,
    math.fabs: of_float(FLOAT, fabs),
    math.fsum: call_fsum,
    math.gcd: of_integers("gcd", 0),
    math.hypot: call_hypot,
    math.isclose: "numbers.isclose",
    math.isfinite: of_float(BOOL, is_finite),
    math.isinf: of_float(BOOL, lambda out, x: fabs(out, x) == math.inf),
    math.isnan: of_float(BOOL, lambda out, x: x != x),
    math.isqrt: lambda out, n, /: out.library("numbers.isqrt", integer(out.to_int(n))),
    math.lcm: of_integers("lcm", 1),
    math.log: call_log,
    math.prod: "iterables.product",
    math.radians: of_float(FLOAT, lambda out, x: x * (math.pi / 180.0)),
}
