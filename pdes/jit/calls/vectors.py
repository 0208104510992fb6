"""Translates arithmetic on arrays, NumPy's functions of numbers, and reductions.

What depends on rounding is computed by NumPy's own loops, called without Python.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pdes.heap.natives import float_loop
from pdes.jit import ir
from pdes.jit.builder import Builder
from pdes.jit.calls import making
from pdes.jit.calls.making import as_array
from pdes.jit.types import arrays, numbers
from pdes.jit.types.arrays import (
    Array,
    broadcaster,
    element,
    is_sequence,
    shape_of,
    size_of,
    start_of,
)
from pdes.jit.types.enums import Member
from pdes.jit.types.numbers import BOOL, FLOAT, INT, Number, fabs, integer, number_type
from pdes.jit.types.tuples import pack
from pdes.jit.types.wide import Wide
from pdes.jit.values import NONE, OPERATORS, Unsupported, Value

DOUBLE = number_type("float64")
CLIP = np._core.umath.clip  # type: ignore[attr-defined]
SYMBOLS = {
    np.add: "+",
    np.subtract: "-",
    np.multiply: "*",
    np.divide: "/",
    np.floor_divide: "//",
    np.remainder: "%",
}


def lesser(out: Builder, a: Value, b: Value) -> Value:
    return integer(out.select(out.to_int(a) < out.to_int(b), out.to_int(a), out.to_int(b)))


def greater(out: Builder, a: Value, b: Value) -> Value:
    return integer(out.select(out.to_int(a) > out.to_int(b), out.to_int(a), out.to_int(b)))


def by_llvm(name: str) -> Callable[..., Value]:
    return lambda out, x: Value(FLOAT, out.native(ir.FLOAT, f"llvm.{name}.f64", out.to_float(x)))


# Ufuncs whose result is exact, and so need no loop of NumPy's. The second table is for integers.
EXACT: dict[Any, Callable[..., Value]] = {
    np.absolute: lambda out, x: out.unary("abs", x),
    np.negative: lambda out, x: out.unary("-", x),
    np.positive: lambda out, x: x,
    np.invert: lambda out, x: out.unary("~", x),
    np.square: lambda out, x: out.binary("*", x, x),
    np.sqrt: by_llvm("sqrt"),
    np.floor: by_llvm("floor"),
    np.ceil: by_llvm("ceil"),
    np.rint: by_llvm("rint"),
    np.trunc: by_llvm("trunc"),
    np.isnan: lambda out, x: out.binary("!=", x, x),
    np.isinf: lambda out, x: Value(BOOL, fabs(out, out.to_float(x)) == np.inf),
    np.isfinite: lambda out, x: Value(BOOL, numbers.is_finite(out, out.to_float(x))),
    np.logical_not: lambda out, x: Value(BOOL, ir.negate(out.truth(x))),
    np.logical_and: lambda out, x, y: Value(BOOL, out.truth(x) & out.truth(y)),
    np.logical_or: lambda out, x, y: Value(BOOL, out.truth(x) | out.truth(y)),
    **{
        ufunc: lambda out, x, y, symbol=symbol: out.binary(symbol, x, y)
        for ufunc, symbol in SYMBOLS.items()
    },
}
ON_INTEGERS: dict[Any, Callable[..., Value]] = {
    np.minimum: lesser,
    np.maximum: greater,
    np.floor: lambda out, x: x,
    np.ceil: lambda out, x: x,
    np.trunc: lambda out, x: x,
    np.sign: lambda out, x: lesser(out, greater(out, x, integer(-1)), integer(1)),
    np.power: lambda out, x, y: out.binary("**", x, y),
    CLIP: lambda out, x, low, high: lesser(out, greater(out, x, low), high),
}


def as_operand(out: Builder, value: Value) -> Value | None:
    """Return a value as an array or a number, or None if NumPy would take it for neither."""
    if is_sequence(value):
        return as_array(out, value)
    if type(value.type) is Member:
        value = value.type.underlying(out, value) or value
    value = value.type.narrowed(out, value) if type(value.type) is Wide else value
    return value if type(value.type) is Number else None


def with_operands(out: Builder, values: Sequence[Value], action: Callable[..., Value]) -> Value:
    """Write `action(*operands)` for each combination of the types that the values may have."""
    if not values:
        return action()

    def go_on(member: Value) -> Value:
        if not (operand := as_operand(out, member)):
            member.type.lacks(out, "__array__", "using NumPy on")
        return with_operands(out, values[1:], partial(action, operand))

    return out.dispatch(values[0], go_on)


def result_dtype(out: Builder, function: Any, operands: Sequence[Value]) -> str:
    """Return the dtype that NumPy gives a result, by trying it on samples."""
    samples: list[list[Any]] = [[]]
    for each in operands:
        choices = (
            [each.type.sample()]
            if type(each.type) is Array
            else [x(1) for x in each.type.classes()]
        )
        samples = [[*earlier, choice] for earlier in samples for choice in choices]
    try:
        with np.errstate(all="ignore"):
            found = {np.asarray(function(*sample)).dtype for sample in samples}
    except TypeError as error:
        out.mistake(TypeError, str(error))
    if len(found) > 1:
        raise Unsupported("this number is at times NumPy's: wrap it in int() or float()")
    return arrays.check_dtype(found.pop())


def widest(operands: Sequence[Value]) -> Any:
    """Return the shape of the first array with the most dimensions, or None if there is none."""
    shapes = [shape_of(each) for each in operands if type(each.type) is Array]
    return max(shapes, key=len, default=None)


def elementwise(out: Builder, dtype: str, compute: Callable[..., Value], *operands: Value) -> Value:
    shape = widest(operands)
    if shape is None:
        return Value(number_type(dtype), arrays.converted(out, dtype, compute(out, *operands)))
    sources, made = (
        [broadcaster(out, each, shape) for each in operands],
        arrays.new_array(out, dtype, shape),
    )
    is_checked, out.is_checked = out.is_checked, True
    try:
        with out.repeat(size_of(made)) as index:
            result = compute(out, *(source(index) for source in sources))
            arrays.set_element(out, made, index, arrays.converted(out, dtype, result))
    finally:
        out.is_checked = is_checked
    return made


def run_loop(out: Builder, ufunc: Any, count: Any, places: Sequence[tuple[Any, Any]]) -> None:
    """Run a ufunc's loop on doubles. A place is an address and a step. The last is the result."""
    loop, data = (
        out.unit.load_constant(out, address, INT, (ufunc, part)).word
        for part, address in enumerate(float_loop(ufunc) or ())
    )
    addresses, steps = zip(*places, strict=True)
    out.call_address(
        loop, out.on_stack(*addresses), out.on_stack(count), out.on_stack(*steps), data
    )


def by_loop(out: Builder, ufunc: Any, *operands: Value) -> Value:
    """Call a ufunc's loop with the steps that NumPy would give it, as its path depends on them."""
    shape, places = widest(operands), []
    for each in operands:
        if type(each.type) is not Array:
            places.append((out.on_stack(out.to_float(each)), 0))
            continue
        whole = arrays.new_array(out, "float64", shape)
        arrays.assign(out, whole, each)
        places.append((start_of(whole), 8))
    if shape is None:
        result = out.on_stack(0.0)
        run_loop(out, ufunc, 1, [*places, (result, 8)])
        return Value(DOUBLE, out.load("float64", result))
    made = arrays.new_array(out, "float64", shape)
    run_loop(out, ufunc, size_of(made), [*places, (start_of(made), 8)])
    return made


def call_ufunc(out: Builder, ufunc: Any, args: Sequence[Value]) -> Value:
    def apply(*operands: Value) -> Value:
        dtype = result_dtype(out, ufunc, operands)
        if compute := (dtype != "float64" and ON_INTEGERS.get(ufunc)) or EXACT.get(ufunc):
            typed = operands if widest(operands) else [as_numpy(x) for x in operands]
            return elementwise(out, dtype, compute, *typed)
        if dtype != "float64" or not float_loop(ufunc):
            raise Unsupported(f"np.{ufunc.__name__} is supported on floats only: use an operator")
        return by_loop(out, ufunc, *operands)

    if len(args) != ufunc.nin or ufunc.nout != 1 or ufunc.signature:
        raise Unsupported(f"this call of np.{ufunc.__name__} is not supported: assign its result")
    return with_operands(out, args, apply)


def as_numpy(number: Value) -> Value:
    return Value(DOUBLE, number.word) if number.type.cls is float else number


def operate(out: Builder, symbol: str, a: Value, b: Value) -> Value:
    """Translate an operator that has an array on one side."""
    x, y = as_operand(out, a), as_operand(out, b)
    if not (x and y):
        raise Unsupported(f"`{symbol}` between {a.type} and {b.type} is not supported")
    if symbol == "@":
        is_dot = all(getattr(each.type, "ndim", 0) == 1 for each in (x, y))
        return call_dot(out, x, y) if is_dot else out.call_function(np.matmul, [x, y], {})
    dtype = result_dtype(out, OPERATORS[symbol], [x, y])
    if symbol == "**" and dtype == "float64":
        return float_power(out, x, y)
    return elementwise(out, dtype, lambda out, *pair: out.binary(symbol, *pair), x, y)


def float_power(out: Builder, base: Value, exponent: Value) -> Value:
    """Translate `**` on arrays, which takes a short cut for some exponents."""
    cuts: list[tuple[float, Any]] = [(2.0, np.square), (0.5, np.sqrt), (-1.0, np.reciprocal)]
    has_cuts = type(exponent.type) is Number and getattr(base.type, "dtype", None) == "float64"

    def by_cuts(left: list[tuple[float, Any]]) -> Value:
        if not left:
            return by_loop(out, np.power, base, exponent)
        cut = partial(call_ufunc, out, left[0][1], [base])
        return out.choose(out.to_float(exponent) == left[0][0], cut, lambda: by_cuts(left[1:]))

    return by_cuts(cuts if has_cuts else [])


def call_nonzero(out: Builder, items: Value, /) -> Value:
    def find(array: Value) -> Value:
        if array.type.ndim != 1:
            raise Unsupported("only a vector's positions are supported: use np.flatnonzero")
        return pack([out.library("arrays.nonzero", array)])

    return out.dispatch(as_array(out, items), find)


def call_where(out: Builder, condition: Value, yes: Any = None, no: Any = None, /) -> Value:
    if no is None:
        return call_nonzero(out, condition)

    def apply(*operands: Value) -> Value:
        dtype = result_dtype(out, np.where, operands)

        def pick(out: Builder, test: Value, *choices: Value) -> Value:
            words = [arrays.converted(out, dtype, each) for each in choices]
            return Value(number_type(dtype), out.select(out.truth(test), *words))

        if not widest(operands):
            raise Unsupported("np.where of single numbers is not supported: use `a if test else b`")
        return elementwise(out, dtype, pick, *operands)

    return with_operands(out, [condition, yes, no], apply)


def call_clip(out: Builder, x: Value, /, a_min: Value, a_max: Value) -> Value:
    def clip(low: Value, high: Value) -> Value:
        if low.type is NONE.type:
            return call_ufunc(out, np.minimum, [x, high])
        if high.type is NONE.type:
            return call_ufunc(out, np.maximum, [x, low])
        return call_ufunc(out, CLIP, [x, low, high])

    return out.dispatch_pair(a_min, a_max, clip)


# Reductions


def in_order(out: Builder, array: Value) -> Value:
    """Return an array whose floats are to be added or multiplied."""
    if array.type.ndim > 1 and array.type.dtype == "float64":
        arrays.require_c_order(out)
    return array


def flat(array: Value) -> Value:
    return Value(Array(array.type.dtype, 1, array.type.writable), *array.words[:2], size_of(array))


def reduction(
    reduce: Callable[[Builder, Value], Value], rounds: bool = False
) -> Callable[..., Value]:
    """Return the translator of a function of all the elements of one array."""
    return lambda out, items, /: out.dispatch(
        as_array(out, items), lambda x: reduce(out, flat(in_order(out, x) if rounds else x))
    )


def reduce_by_loop(out: Builder, ufunc: Any, first: Any, start: Any, count: Any) -> Value:
    result = out.on_stack(first)
    run_loop(out, ufunc, count, [(result, 0), (start, 8), (result, 0)])
    return Value(DOUBLE, out.load("float64", result))


def total(out: Builder, array: Value) -> Value:
    if array.type.dtype == "float64":
        return reduce_by_loop(out, np.add, 0.0, start_of(array), size_of(array))
    if array.type.dtype.startswith("uint"):
        raise Unsupported(f"the sum of {array.type} is a uint64: use .astype(int).sum()")
    return Value(number_type("int64"), out.library("arrays.integer_sum", array).word)


def call_sum(out: Builder, items: Value, /, axis: Value = NONE) -> Value:
    def add_up(array: Value) -> Value:
        in_order(out, array)
        if axis.type is NONE.type or (numbers.known_of(axis) == 0 and array.type.ndim == 1):
            return total(out, flat(array))
        if (numbers.known_of(axis), array.type.ndim) != (0, 2) or "64" not in array.type.dtype:
            raise Unsupported(
                "an axis is supported only as 0, on rows of float64 or int64: use a loop"
            )
        return out.library("arrays.column_sums", array)

    return out.dispatch(as_array(out, items), add_up)


def call_mean(out: Builder, items: Value, /, axis: Value = NONE) -> Value:
    def average(array: Value) -> Value:
        count = size_of(array) if axis.type is NONE.type else shape_of(array)[0]
        if array.type.dtype != "float64":  # NumPy adds these as floats, a few thousand at a time
            is_large = (size_of(array) > np.getbufsize()) & (array.type.dtype == "int64")
            array = as_array(out, array, out.constant(float))
            with out.when(is_large):
                largest = call_ufunc(out, np.absolute, [flat(array)])
                out.fail_if(total(out, largest).word >= 2.0**53, numbers.too_large)
        return out.binary(
            "/", call_sum(out, array, axis), Value(DOUBLE, out.to_float(integer(count)))
        )

    return out.dispatch(as_array(out, items), average)


def position_of_extreme(is_max: bool, out: Builder, array: Value) -> Value:
    found = out.library("arrays.position_of_extreme", array, Value(BOOL, is_max))
    return Value(number_type("int64"), found.word)


def extreme(is_max: bool, out: Builder, array: Value) -> Value:
    if array.type.dtype != "float64":
        return element(out, array, position_of_extreme(is_max, out, array).word)
    out.fail_if(
        size_of(array) == 0, lambda: ValueError("an empty array has no least or greatest element")
    )
    ufunc, first = np.maximum if is_max else np.minimum, element(out, array, 0).word
    return reduce_by_loop(out, ufunc, first, start_of(array) + 8, size_of(array) - 1)


def product(out: Builder, array: Value) -> Value:
    if array.type.dtype == "float64":
        return reduce_by_loop(out, np.multiply, 1.0, start_of(array), size_of(array))
    whole = as_array(out, array, out.constant(int))
    return out.library("iterables.product", whole, start=Value(number_type("int64"), 1))


def call_dot(out: Builder, a: Value, b: Value, /) -> Value:
    def multiply(x: Value, y: Value) -> Value:
        if not all(type(each.type) is Array and each.type.ndim == 1 for each in (x, y)):
            raise Unsupported(
                "a product is supported only between two vectors: use a loop over the rows"
            )
        out.fail_if(size_of(x) != size_of(y), lambda: ValueError("the two vectors are not aligned"))
        dtype = result_dtype(out, np.dot, [x, y])
        if dtype == "int64":
            return total(out, elementwise(out, dtype, EXACT[np.multiply], x, y))
        if dtype != "float64":
            raise Unsupported(f"a product of {dtype} is not supported: use .astype(int)")
        arrays.require_c_order(out)
        x, y = (as_array(out, each, out.constant(float)) for each in (x, y))
        by_blas = partial(out.runtime, ir.FLOAT, "dot", start_of(x), start_of(y), size_of(x))
        return out.choose(  # NumPy takes vectors of one element for plain numbers
            size_of(x) == 1,
            lambda: out.binary("*", element(out, x, 0), element(out, y, 0)),
            lambda: Value(DOUBLE, by_blas()),
        )

    return with_operands(out, [a, b], multiply)


def norm(out: Builder, array: Value) -> Value:
    vector = as_array(out, array, out.constant(float))
    return call_ufunc(out, np.sqrt, [call_dot(out, vector, vector)])


def variance(out: Builder, array: Value) -> Value:
    gaps = operate(out, "-", array, call_mean(out, array))
    return call_mean(out, call_ufunc(out, np.square, [gaps]))


def count_nonzero(out: Builder, array: Value) -> Value:
    return Value(
        numbers.Number(int, frozenset({"python", "int64"})),
        out.library("arrays.count_nonzero", array).word,
    )


def tested(name: str) -> Callable[..., Value]:
    def reduce(out: Builder, array: Value) -> Value:
        return Value(number_type("bool"), out.library(f"iterables.{name}", array).word)

    return reduction(reduce)


def call_item(out: Builder, array: Value, /) -> Value:
    out.fail_if(size_of(array) != 1, lambda: ValueError("can only convert an array of size 1"))
    return numbers.built_in(element(out, array, 0))


# Each of these is a function of NumPy's, and a method of its arrays.
METHODS: dict[str, Any] = {
    "all": tested("all_of"),
    "any": tested("any_of"),
    "argmax": reduction(partial(position_of_extreme, True)),
    "argmin": reduction(partial(position_of_extreme, False)),
    "dot": call_dot,
    "max": reduction(partial(extreme, True)),
    "mean": call_mean,
    "min": reduction(partial(extreme, False)),
    "prod": reduction(product, rounds=True),
    "std": reduction(
        lambda out, array: call_ufunc(out, np.sqrt, [variance(out, array)]), rounds=True
    ),
    "sum": call_sum,
    "var": reduction(variance, rounds=True),
}
CALLS: dict[Any, Any] = {
    **making.CALLS,
    **{getattr(owner, name): call for name, call in METHODS.items() for owner in (np, np.ndarray)},
    np.clip: call_clip,
    np.count_nonzero: reduction(count_nonzero),
    np.flatnonzero: reduction(lambda out, array: out.library("arrays.nonzero", array)),
    np.linalg.norm: reduction(norm),
    np.ndarray.clip: lambda out, x, /, min=NONE, max=NONE: call_clip(out, x, min, max),
    np.ndarray.fill: lambda out, array, x, /: out.dispatch(x, partial(arrays.assign, out, array)),
    np.ndarray.item: call_item,
    np.ndarray.tolist: "arrays.to_list",
    np.nonzero: call_nonzero,
    np.where: call_where,
}
