"""Translates calls of built-ins, `math`, array methods and random draws."""

import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from enum import ReprEnum
from functools import reduce
from typing import Any

import numpy as np

from pdes.jit import arrays
from pdes.jit.emitter import Emitter, kind_of, literal
from pdes.jit.frame import LIBM, WORDS
from pdes.jit.operators import binary, compare, dtypes_of, truth, unary
from pdes.jit.types import (
    BOOL,
    FLOAT,
    INT,
    NONE,
    PYTHON,
    Array,
    Composite,
    Row,
    Scalar,
    Special,
    Static,
    TupleType,
    Unsupported,
    Value,
    describe,
    group,
    join,
    leaves,
)
from pdes.support import hints
from pdes.support.annotations import signature

Keywords = dict[str, Value]

# These are left to Python, which is slower and surely the same.
FLOAT_MATH = """acosh asinh atanh cbrt copysign degrees dist erf erfc exp2 fmod gamma hypot ldexp
lgamma log nextafter radians remainder ulp""".split()
INT_MATH = ["comb", "factorial", "gcd", "isqrt", "lcm", "perm"]
FLOAT_DRAWS = """beta chisquare gamma gumbel laplace logistic lognormal pareto rayleigh
standard_cauchy standard_t triangular vonmises weibull""".split()
INT_DRAWS = ["binomial", "geometric", "hypergeometric", "negative_binomial", "poisson", "zipf"]
REDUCTIONS = ("sum", "mean", "min", "max", "argmin", "argmax", "any", "all")


def bind(name: str, function: Callable[..., Any], /, *args: Any, **keywords: Any) -> None:
    """Raise `Unsupported` unless these arguments fit the signature of `function`."""
    try:
        signature(function).bind(*args, **keywords)
    except TypeError as error:
        raise Unsupported(f"this call of {name} is not supported ({error})") from None


def exportable(values: list[Value], name: str) -> list[Value]:
    """Check that values can go to Python: numbers, constants, and tuples and f-strings of them."""
    for leaf in leaves(group(values).type):
        if isinstance(leaf, Array | Row) or (
            isinstance(leaf, Static) and isinstance(leaf.value, Special)
        ):
            raise Unsupported(f"passing {describe(leaf)} to {name} is not supported")
    return values


def printable(value: Value, by_repr: bool) -> Value:
    """Check that a value will print exactly as it would in plain Python, and return it."""
    dtypes = [leaf.dtypes for leaf in leaves(value.type) if isinstance(leaf, Scalar)]
    is_tuple = isinstance(value.type, TupleType)
    if (by_repr or is_tuple) and any(each != PYTHON for each in dtypes):
        raise Unsupported(
            "the repr of an array's item names its NumPy type: wrap it in int() or float()"
        )
    for enum in uncertain_enums(value):
        if by_repr or is_tuple or not issubclass(enum, ReprEnum):
            raise uncertain_enum_error(enum)
    return exportable([value], "a string")[0]


def uncertain_enums(value: Value) -> list[Any]:
    """List the enums of which a value's numbers are members at some times, and not at others."""
    found = [leaf.enums for leaf in leaves(value.type) if isinstance(leaf, Scalar)]
    return [enum for enums in found if len(enums) > 1 for enum in enums if enum]


def uncertain_enum_error(enum: type) -> Unsupported:
    return Unsupported(
        f"this is at times a member of {enum.__name__}, and at times another number: "
        "wrap it in int()"
    )


def in_python(
    out: Emitter,
    name: str,
    find: Callable[[Any], Callable[..., Any]],
    args: list[Value],
    keywords: Keywords,
    result: Any,
) -> Value:
    """Emit a callback that calls `find(ctx)` with the arguments as Python values."""
    names, count = list(keywords), len(args)

    def action(ctx: Any, *values: Any) -> Any:
        return find(ctx)(*values[:count], **dict(zip(names, values[count:], strict=True)))

    return out.python(action, exportable([*args, *keywords.values()], name), result)


def min_or_max(out: Emitter, symbol: str, first: Value, *others: Value) -> Value:
    if not others and isinstance(first.type, Array):
        return reduce_array(out, first, {"<": min, ">": max}[symbol], first.type.element)
    values = [first, *others] if others or not isinstance(first.type, Composite) else first.items()
    if len(values) < 2:
        raise Unsupported("min and max need several numbers, or an array")
    best = out.fresh(
        reduce(lambda a, b: join(a, b, "the result"), (value.type for value in values))
    )
    out.assign(best, values[0])
    for value in values[1:]:
        with out.block(f"if {compare(out, symbol, value, best).code}:"):
            out.assign(best, value)
    return best


def call_sum(out: Emitter, items: Value) -> Value:
    if not isinstance(items.type, Array):
        raise Unsupported(f"sum of {describe(items.type)} is not supported: add in a loop")
    if items.type.container is np.ndarray and items.type.dtype not in ("int64", "float64"):
        raise Unsupported(f"sum of {describe(items.type)} wraps round in NumPy: use .sum()")
    element = items.type.element
    kind: Any = "int" if element.kind == "bool" else element.kind
    return reduce_array(out, items, sum, Scalar(kind, element.dtypes))


def reduce_array(out: Emitter, array: Value, function: Callable[[Any], Any], result: Any) -> Value:
    """Emit a callback for a reduction, since only Python or NumPy knows its order of adding."""
    assert isinstance(array.type, Array)
    is_numpy = array.type.container is np.ndarray
    if array.type.ndim > 1 and function in (min, max, sum):
        raise Unsupported(f"{function.__name__} of an array of rows is not supported")

    def action(ctx: Any, items: Any) -> Any:
        found = function(items if is_numpy else items.tolist())
        return found.item() if isinstance(found, np.generic) else found

    return out.python(action, [array], result)


def call_round(out: Emitter, number: Value, ndigits: Value | None = None) -> Value:
    if ndigits is None:
        return arrays.to_integer(out, "round", number)
    if number.type != FLOAT:
        raise Unsupported("round(x, digits) is supported for built-in floats: wrap x in float()")
    return in_python(out, "round", lambda ctx: round, [number, ndigits], {}, FLOAT)


def libm(out: Emitter, name: str, args: list[Value]) -> Value:
    """Emit a call into the C maths library. Python decides any case that is not finite."""
    codes = [out.as_float(arg) for arg in args]
    result = Value(FLOAT, (out.temp(f"libm_{name}({', '.join(codes)})"),))
    unusual = f"not math.isfinite({' + '.join([result.code, *codes])})"
    out.slow_path_if(unusual, result, getattr(math, name), *args)
    return result


def float_function(of: Scalar, form: str) -> Callable[..., Value]:
    return lambda out, x, /: Value(of, (out.temp(form.format(out.as_float(x))),))


FUNCTIONS: dict[Any, Callable[..., Value]] = {
    abs: lambda out, x, /: unary(out, "abs", x),
    bool: lambda out, x, /: Value(BOOL, (truth(x),)),
    divmod: lambda out, x, y, /: group([binary(out, "//", x, y), binary(out, "%", x, y)]),
    float: float_function(FLOAT, "{}"),
    int: lambda out, x, /: arrays.to_integer(out, "int", x),
    len: lambda out, x, /: arrays.length(x),
    max: lambda out, x, /, *more: min_or_max(out, ">", x, *more),
    min: lambda out, x, /, *more: min_or_max(out, "<", x, *more),
    pow: lambda out, x, y, /: binary(out, "**", x, y),
    round: call_round,
    sum: lambda out, x, /: call_sum(out, x),
    math.ceil: lambda out, x, /: floor_or_ceil(out, "math.ceil", x),
    math.fabs: float_function(FLOAT, "abs({})"),
    math.floor: lambda out, x, /: floor_or_ceil(out, "math.floor", x),
    math.isfinite: float_function(BOOL, "math.isfinite({})"),
    math.isinf: float_function(BOOL, "math.isinf({})"),
    math.isnan: float_function(BOOL, "math.isnan({})"),
    math.trunc: lambda out, x, /: arrays.to_integer(out, "int", x),
}


def floor_or_ceil(out: Emitter, rounding: str, value: Value) -> Value:
    if kind_of(value) == "int" and dtypes_of(value) != PYTHON:  # it goes by way of a float
        value = Value(FLOAT, (out.as_float(value),))
    return arrays.to_integer(out, rounding, value)


def call_print(
    out: Emitter, find: Callable[[Any], Any], args: list[Value], keywords: Keywords
) -> Value:
    if "file" in keywords:
        raise Unsupported("print with `file` is not supported")
    printed = [printable(arg, by_repr=False) for arg in args]
    return in_python(out, "print", find, printed, keywords, NONE)


def call_builtin(
    out: Emitter, function: Any, args: list[Value], keywords: Keywords
) -> Value | None:
    """Translate a call of a built-in or of `math`, or return None if it is not supported."""
    name = getattr(function, "__name__", "")
    if function is float and len(args) == 1 and isinstance(args[0].type, Static):
        known = args[0].type.value
        return literal(float(known)) if known in ("inf", "-inf", "+inf", "nan") else None
    if function is print:
        return call_print(out, lambda ctx: print, args, keywords)
    if (inspect.isbuiltin(function) or inspect.isclass(function)) and function in FUNCTIONS:
        bind(name, FUNCTIONS[function], out, *args, **keywords)
        return FUNCTIONS[function](out, *args, **keywords)
    if not (hasattr(math, name) and getattr(math, name) is function):
        return None
    if LIBM.get(name) == len(args) and not keywords:
        return libm(out, name, args)
    result = FLOAT if name in FLOAT_MATH else INT if name in INT_MATH else None
    result = BOOL if name == "isclose" else result
    return in_python(out, name, lambda ctx: function, args, keywords, result) if result else None


def call_array_method(
    out: Emitter, array: Value, name: str, args: list[Value], keywords: Keywords
) -> Value:
    assert isinstance(array.type, Array)
    if array.type.container is not np.ndarray:
        raise Unsupported(f"`.{name}` is not supported: a compiled list or tuple has a fixed size")
    if name == "fill" and len(args) == 1 and not keywords:
        arrays.write(out, array, args[0])
        return Value(NONE)
    if name not in REDUCTIONS or args or keywords:
        raise Unsupported(f"this call of the array method `{name}` is not supported")
    dtype = getattr(np.zeros(1, array.type.dtype), name)().dtype.name
    if dtype == "uint64":
        raise Unsupported(f"the sum of {describe(array.type)} is a uint64, which is not supported")
    result = Array(dtype, 0, False, np.ndarray).element
    return reduce_array(out, array, getattr(np.ndarray, name), result)


def draw(out: Emitter, name: str, result: Scalar, *codes: str) -> Value:
    """Emit a draw by the kernel, which leaves the result in the frame's first word."""
    out.checked(f"kernel_{name}({', '.join(['f', *codes])})")
    return out.load(result, "f", WORDS)


ZERO, ONE = Value(INT, ("0",), 0), Value(INT, ("1",), 1)


def integers(
    out: Emitter, low: Value, high: Value | None = None, *, endpoint: Value | None = None
) -> Value:
    low, high = (ZERO, low) if high is None or high.type == NONE else (low, high)
    if endpoint is not None:
        high = binary(out, "+", Value(INT, (out.as_int(high),)), Value(BOOL, (truth(endpoint),)))
    return draw(out, "integers", INT, out.as_int(low), out.as_int(high))


def choice(out: Emitter, a: Value, *, p: Value | None = None) -> Value:
    size = a if isinstance(a.type, Scalar) else arrays.length(a)
    out.fail_if(f"{out.as_int(size)} <= 0", lambda: ValueError("choice needs at least one item"))
    if p is None:
        index = integers(out, size)
    else:
        index = out.python(lambda ctx, size, p: ctx.rng.choice(size, p=p), [size, p], INT)
    item = index if isinstance(a.type, Scalar) else arrays.get_item(out, a, index)
    if isinstance(item.type, Scalar):
        return Value(replace(item.type, dtypes=PYTHON), item.words)
    return item


def float_draw(name: str) -> Callable[..., Value]:
    return lambda out, *values: draw(out, name, FLOAT, *map(out.as_float, values))


DRAWS: dict[str, Callable[..., Value]] = {
    "choice": choice,
    "exponential": lambda out, scale=ONE: float_draw("exponential")(out, scale),
    "integers": integers,
    "normal": lambda out, loc=ZERO, scale=ONE: float_draw("normal")(out, loc, scale),
    "random": lambda out: float_draw("random")(out),
    "standard_exponential": lambda out: float_draw("exponential")(out, ONE),
    "standard_normal": lambda out: float_draw("normal")(out, ZERO, ONE),
    "uniform": lambda out, low=ZERO, high=ONE: float_draw("uniform")(out, low, high),
}


def call_rng(out: Emitter, name: str, args: list[Value], keywords: Keywords) -> Value:
    if name in DRAWS:
        bind(f"ctx.rng.{name}", DRAWS[name], out, *args, **keywords)
        return DRAWS[name](out, *args, **keywords)
    if name not in FLOAT_DRAWS + INT_DRAWS:
        hint = f". {hints.DRAWS[name].removesuffix('.')}" if name in hints.DRAWS else ""
        raise Unsupported(f"ctx.rng.{name} is not supported{hint}")
    result = FLOAT if name in FLOAT_DRAWS else INT
    return in_python(out, name, lambda ctx: getattr(ctx.rng, name), args, keywords, result)
