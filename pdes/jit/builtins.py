"""What compiled code may call: built-ins, `math`, array methods and random draws."""

import inspect
import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from pdes.jit import arrays
from pdes.jit.frame import LIBM, WORDS
from pdes.jit.operators import binary, compare, flavours_of, truth, unary
from pdes.jit.types import (
    BOOL,
    FLOAT,
    INT,
    NONE,
    PYTHON,
    Array,
    Group,
    Refusal,
    Row,
    Scalar,
    Special,
    Static,
    Value,
    describe,
    group,
    join,
    leaves,
)
from pdes.jit.writer import Writer, kind_of, literal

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
    try:
        inspect.signature(function).bind(*args, **keywords)
    except TypeError as error:
        raise Refusal(f"this call of {name} is not supported ({error})") from None


def exportable(values: list[Value], name: str) -> list[Value]:
    """Values that Python will see: numbers, constants, and tuples and f-strings of them."""
    for leaf in leaves(group(values).type):
        if isinstance(leaf, Array | Row) or (
            isinstance(leaf, Static) and isinstance(leaf.value, Special)
        ):
            raise Refusal(f"passing {describe(leaf)} to {name} is not supported")
    return values


def printable(value: Value, by_repr: bool) -> Value:
    flavours = [leaf.flavours for leaf in leaves(value.type) if isinstance(leaf, Scalar)]
    is_tuple = isinstance(value.type, Group) and value.type.template is None
    if (by_repr or is_tuple) and any(each != PYTHON for each in flavours):
        raise Refusal(
            "the repr of an array's item names its NumPy type: wrap it in int() or float()"
        )
    return exportable([value], "a string")[0]


def in_python(
    out: Writer,
    name: str,
    find: Callable[[Any], Callable[..., Any]],
    args: list[Value],
    keywords: Keywords,
    result: Any,
) -> Value:
    """Call `find(ctx)` with the arguments as Python values."""
    names, count = list(keywords), len(args)

    def action(ctx: Any, *values: Any) -> Any:
        return find(ctx)(*values[:count], **dict(zip(names, values[count:], strict=True)))

    return out.python(action, exportable([*args, *keywords.values()], name), result)


def extreme(out: Writer, symbol: str, first: Value, *others: Value) -> Value:
    if not others and isinstance(first.type, Array):
        return reduce_array(out, first, {"<": min, ">": max}[symbol], first.type.element)
    values = [first, *others] if others or not isinstance(first.type, Group) else first.items()
    if len(values) < 2:
        raise Refusal("min and max need several numbers, or an array")
    best = out.fresh(
        reduce(lambda a, b: join(a, b, "the result"), (value.type for value in values))
    )
    out.assign(best, values[0])
    for value in values[1:]:
        with out.block(f"if {compare(out, symbol, value, best).code}:"):
            out.assign(best, value)
    return best


def total(out: Writer, items: Value) -> Value:
    if not isinstance(items.type, Array):
        raise Refusal(f"sum of {describe(items.type)} is not supported: add in a loop")
    if items.type.container is np.ndarray and items.type.dtype not in ("int64", "float64"):
        raise Refusal(f"sum of {describe(items.type)} wraps round in NumPy: use .sum()")
    element = items.type.element
    kind: Any = "int" if element.kind == "bool" else element.kind
    return reduce_array(out, items, sum, Scalar(kind, element.flavours))


def reduce_array(out: Writer, array: Value, function: Callable[[Any], Any], result: Any) -> Value:
    """By Python or NumPy itself, which alone knows the order in which it adds."""
    assert isinstance(array.type, Array)
    is_numpy = array.type.container is np.ndarray
    if array.type.ndim > 1 and function in (min, max, sum):
        raise Refusal(f"{function.__name__} of an array of rows is not supported")

    def action(ctx: Any, items: Any) -> Any:
        found = function(items if is_numpy else items.tolist())
        return found.item() if isinstance(found, np.generic) else found

    return out.python(action, [array], result)


def rounded(out: Writer, number: Value, ndigits: Value | None = None) -> Value:
    if ndigits is None:
        return arrays.to_integer(out, "round", number)
    if number.type != FLOAT:
        raise Refusal("round(x, digits) is supported for built-in floats: wrap x in float()")
    return in_python(out, "round", lambda ctx: round, [number, ndigits], {}, FLOAT)


def libm(out: Writer, name: str, args: list[Value]) -> Value:
    codes = [out.as_float(arg) for arg in args]
    result = Value(FLOAT, (out.temp(f"libm_{name}({', '.join(codes)})"),))
    unusual = f"not math.isfinite({' + '.join([result.code, *codes])})"
    out.defer_if(unusual, result, getattr(math, name), *args)
    return result


def simple(of: Scalar, form: str) -> Callable[..., Value]:
    return lambda out, x, /: Value(of, (out.temp(form.format(out.as_float(x))),))


FUNCTIONS: dict[Any, Callable[..., Value]] = {
    abs: lambda out, x, /: unary(out, "abs", x),
    bool: lambda out, x, /: Value(BOOL, (truth(x),)),
    divmod: lambda out, x, y, /: group([binary(out, "//", x, y), binary(out, "%", x, y)]),
    float: simple(FLOAT, "{}"),
    int: lambda out, x, /: arrays.to_integer(out, "int", x),
    len: lambda out, x, /: arrays.length(x),
    max: lambda out, x, /, *more: extreme(out, ">", x, *more),
    min: lambda out, x, /, *more: extreme(out, "<", x, *more),
    pow: lambda out, x, y, /: binary(out, "**", x, y),
    round: rounded,
    sum: lambda out, x, /: total(out, x),
    math.ceil: lambda out, x, /: whole(out, "math.ceil", x),
    math.fabs: simple(FLOAT, "abs({})"),
    math.floor: lambda out, x, /: whole(out, "math.floor", x),
    math.isfinite: simple(BOOL, "math.isfinite({})"),
    math.isinf: simple(BOOL, "math.isinf({})"),
    math.isnan: simple(BOOL, "math.isnan({})"),
    math.trunc: lambda out, x, /: arrays.to_integer(out, "int", x),
}


def whole(out: Writer, rounding: str, value: Value) -> Value:
    if kind_of(value) == "int" and flavours_of(value) != PYTHON:  # it goes by way of a float
        value = Value(FLOAT, (out.as_float(value),))
    return arrays.to_integer(out, rounding, value)


def call_print(
    out: Writer, find: Callable[[Any], Any], args: list[Value], keywords: Keywords
) -> Value:
    if "file" in keywords:
        raise Refusal("print with `file` is not supported")
    shown = [printable(arg, by_repr=False) for arg in args]
    return in_python(out, "print", find, shown, keywords, NONE)


def call_builtin(out: Writer, function: Any, args: list[Value], keywords: Keywords) -> Value | None:
    """None if `function` is not one of those supported."""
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
    out: Writer, array: Value, name: str, args: list[Value], keywords: Keywords
) -> Value:
    assert isinstance(array.type, Array)
    if array.type.container is not np.ndarray:
        raise Refusal(f"`.{name}` is not supported: a compiled list or tuple has a fixed size")
    if name == "fill" and len(args) == 1 and not keywords:
        arrays.write(out, array, args[0])
        return Value(NONE)
    if name not in REDUCTIONS or args or keywords:
        raise Refusal(f"this call of the array method `{name}` is not supported")
    dtype = getattr(np.zeros(1, array.type.dtype), name)().dtype.name
    if dtype == "uint64":
        raise Refusal(f"the sum of {describe(array.type)} is a uint64, which is not supported")
    result = Array(dtype, 0, False, np.ndarray).element
    return reduce_array(out, array, getattr(np.ndarray, name), result)


def draw(out: Writer, name: str, result: Scalar, *codes: str) -> Value:
    out.checked(f"kernel_{name}({', '.join(['f', *codes])})")
    return out.load(result, "f", WORDS)


ZERO, ONE = Value(INT, ("0",), 0), Value(INT, ("1",), 1)


def integers(
    out: Writer, low: Value, high: Value | None = None, *, endpoint: Value | None = None
) -> Value:
    low, high = (ZERO, low) if high is None or high.type == NONE else (low, high)
    if endpoint is not None:
        high = binary(out, "+", Value(INT, (out.as_int(high),)), Value(BOOL, (truth(endpoint),)))
    return draw(out, "integers", INT, out.as_int(low), out.as_int(high))


def choice(out: Writer, a: Value, *, p: Value | None = None) -> Value:
    size = a if isinstance(a.type, Scalar) else arrays.length(a)
    out.fail_if(f"{out.as_int(size)} <= 0", lambda: ValueError("choice needs at least one item"))
    if p is None:
        index = integers(out, size)
    else:
        index = out.python(lambda ctx, size, p: ctx.rng.choice(size, p=p), [size, p], INT)
    item = index if isinstance(a.type, Scalar) else arrays.get_item(out, a, index)
    return Value(Scalar(item.type.kind), item.words) if isinstance(item.type, Scalar) else item


def real(name: str) -> Callable[..., Value]:
    return lambda out, *values: draw(out, name, FLOAT, *map(out.as_float, values))


DRAWS: dict[str, Callable[..., Value]] = {
    "choice": choice,
    "exponential": lambda out, scale=ONE: real("exponential")(out, scale),
    "integers": integers,
    "normal": lambda out, loc=ZERO, scale=ONE: real("normal")(out, loc, scale),
    "random": lambda out: real("random")(out),
    "standard_exponential": lambda out: real("exponential")(out, ONE),
    "standard_normal": lambda out: real("normal")(out, ZERO, ONE),
    "uniform": lambda out, low=ZERO, high=ONE: real("uniform")(out, low, high),
}


def call_rng(out: Writer, name: str, args: list[Value], keywords: Keywords) -> Value:
    if name in DRAWS:
        bind(f"ctx.rng.{name}", DRAWS[name], out, *args, **keywords)
        return DRAWS[name](out, *args, **keywords)
    if name not in FLOAT_DRAWS + INT_DRAWS:
        raise Refusal(f"ctx.rng.{name} is not supported")
    result = FLOAT if name in FLOAT_DRAWS else INT
    return in_python(out, name, lambda ctx: getattr(ctx.rng, name), args, keywords, result)
