"""Arithmetic and comparisons that give Python's answer, bit for bit, or raise."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from pdes.jit import enums
from pdes.jit.emitter import Emitter, is_small, kind_of, literal, too_large
from pdes.jit.types import (
    EXACT_LIMIT,
    FLOAT,
    PYTHON,
    Array,
    Scalar,
    Special,
    Static,
    TupleType,
    Unsupported,
    Value,
    describe,
)

FUNCTIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": operator.pow,
    "<<": operator.lshift,
    ">>": operator.rshift,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
BITWISE = ("&", "|", "^", "<<", ">>")


def dtypes_of(value: Value) -> frozenset[str]:
    kind_of(value)
    assert isinstance(value.type, Scalar)
    return value.type.dtypes


def typed(kind: Any, *operands: Value) -> Scalar:
    """Return the type of a result. As in NumPy, a Python number adopts the other's dtype."""
    found = set()
    for a in dtypes_of(operands[0]):
        for b in dtypes_of(operands[-1]):
            numpy_types = {a, b} - PYTHON
            if not numpy_types:
                found.add("python")
            elif kind in ("bool", "float"):
                found.add({"bool": "bool", "float": "float64"}[kind])
            else:
                found.add("int64" if numpy_types == {"bool"} else np.result_type(*numpy_types).name)
    return Scalar(kind, frozenset(found))


def in_range(out: Emitter, value: Value) -> Value:
    """Emit a check that a result fits its NumPy dtypes, where plain code would wrap round."""
    ranges = [np.iinfo(name) for name in dtypes_of(value) if "int" in name and name != "int64"]
    limits = [(int(each.min), int(each.max)) for each in ranges]
    if kind_of(value) == "int_or_float":
        limits.append((1 - EXACT_LIMIT, EXACT_LIMIT - 1))
    if limits:
        low, high = max(limit[0] for limit in limits), min(limit[1] for limit in limits)
        is_int = f"{value.words[1]} and " if kind_of(value) == "int_or_float" else ""
        out.fail_if(f"{is_int}not {low} <= {value.code} <= {high}", too_large)
    return value


def folded(symbol: str, a: Value, b: Value) -> Value | None:
    """Return the result of an operation on two constants, or None if it must wait for the run."""
    if a.constant is None or b.constant is None or dtypes_of(a) | dtypes_of(b) != PYTHON:
        return None
    if symbol in ("**", "<<") and abs(b.constant) > 1024:
        return None
    try:
        return literal(FUNCTIONS[symbol](a.constant, b.constant))
    except (ArithmeticError, ValueError, TypeError):
        return None  # it raises if it is ever reached


def binary(out: Emitter, symbol: str, a: Value, b: Value) -> Value:
    if not (isinstance(a.type, Scalar) and isinstance(b.type, Scalar)):
        what = describe(b.type if isinstance(a.type, Scalar) else a.type)
        raise Unsupported(f"`{symbol}` on {what} is not supported: it works on single numbers")
    result = arithmetic(out, symbol, a, b)
    return enums.as_flags(out, result, a, b) if symbol in ("&", "|", "^") else result


def arithmetic(out: Emitter, symbol: str, a: Value, b: Value) -> Value:
    if constant := folded(symbol, a, b):
        return constant
    kinds = {kind_of(a), kind_of(b)}
    if kinds == {"bool"}:
        if symbol in ("&", "|", "^"):
            return Value(typed("bool", a, b), (out.temp(f"{a.code} {symbol} {b.code}"),))
        refuse_numpy_bools(symbol, a, b)
    if symbol in BITWISE:
        return in_range(out, integer_operation(out, symbol, a, b))
    if symbol == "/" or "float" in kinds or (symbol == "**" and (b.constant or 0) < 0):
        return float_operation(out, symbol, a, b)
    return in_range(
        out,
        (int_or_float_operation if "int_or_float" in kinds else integer_operation)(
            out, symbol, a, b
        ),
    )


def refuse_numpy_bools(symbol: str, *operands: Value) -> None:
    if any(kind_of(value) == "bool" and dtypes_of(value) != PYTHON for value in operands):
        raise Unsupported(f"`{symbol}` means something else on NumPy's bools: wrap them in int()")


def integer_operation(out: Emitter, symbol: str, a: Value, b: Value) -> Value:
    x, y = out.as_int(a), out.as_int(b)
    result = out.fresh(typed("int", a, b))
    if symbol == "**":
        integer_power(out, result, a, b)
        return result
    unusual = {
        "+": f"add_overflows({x}, {y})",
        "-": f"sub_overflows({x}, {y})",
        "*": f"mul_overflows({x}, {y})",
        "<<": f"not 0 <= {y} < 64 or ({x} << {y}) >> {y} != {x}",
        ">>": f"not 0 <= {y} < 64",
    }.get(symbol)
    if symbol in ("//", "%") and b.constant in (None, 0, -1):
        unusual = f"-1 <= {y} <= 0"
    if out.unchecked:
        pass
    elif symbol in ("+", "-", "*"):
        out.fail_if(str(unusual), too_large)
    elif unusual:
        out.slow_path_if(unusual, result, bounded(FUNCTIONS[symbol]), a, b)
        with out.block("else:"):
            out.line(f"{result.code} = {x} {symbol} {y}")
        return result
    out.line(f"{result.code} = {x} {symbol} {y}")
    return result


def bounded(function: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Wrap a shift or a power so that it raises instead of computing what could never fit."""

    def call(a: Any, b: Any) -> Any:
        least = {operator.lshift: 1, operator.pow: 2}.get(function)
        if least and b > 64 and abs(a) >= least:
            raise too_large()
        return function(a, b)

    return call


def integer_power(out: Emitter, result: Value, a: Value, b: Value) -> None:
    x, y = out.as_int(a), out.as_int(b)
    out.slow_path_if(f"not 0 <= {y} < 64", result, bounded(operator.pow), a, b)
    with out.block("else:"):
        out.line(f"{result.code} = 1")
        with out.block(f"for {next(out.names)} in range({y}):"):
            out.fail_if(f"mul_overflows({result.code}, {x})", too_large)
            out.line(f"{result.code} *= {x}")


def float_operation(out: Emitter, symbol: str, a: Value, b: Value) -> Value:
    x, y, result = out.as_float(a), out.as_float(b), out.fresh(typed("float", a, b))
    if symbol == "**":
        out.line(f"{result.code} = libm_pow({x}, {y})")
        out.slow_path_if(
            f"not math.isfinite({result.code} + {x} + {y})", result, operator.pow, a, b
        )
        return result
    out.line(f"{result.code} = {x} {symbol} {y}")
    if symbol in ("/", "//", "%") and not b.constant:
        out.slow_path_if(f"{y} == 0", result, FUNCTIONS[symbol], a, b)
    if symbol == "/" and "float" not in (kind_of(a), kind_of(b)):
        check_huge_integers(out, symbol, result, a, b)
    return result


def check_huge_integers(out: Emitter, symbol: str, result: Value, a: Value, b: Value) -> None:
    """Emit the handling of integers beyond 2**53 in a division or a comparison.

    Python divides and compares them exactly, where NumPy first rounds them.
    """
    integers = [value for value in (a, b) if kind_of(value) == "int" and not is_small(value)]
    huge = " or ".join(f"not -{EXACT_LIMIT} < {value.code} < {EXACT_LIMIT}" for value in integers)
    if huge and dtypes_of(a) | dtypes_of(b) == PYTHON:
        out.slow_path_if(huge, result, FUNCTIONS[symbol], a, b)
    elif huge:
        out.fail_if(huge, too_large)


def int_or_float_operation(out: Emitter, symbol: str, a: Value, b: Value) -> Value:
    """Emit arithmetic on values that may be ints or floats.

    Floats hold small integers exactly, so one operation serves both, but for -0.0.
    """
    wide = [out.widen(value, Scalar("int_or_float", dtypes_of(value))) for value in (a, b)]
    is_int = out.temp(f"{wide[0].words[1]} & {wide[1].words[1]}")
    if symbol == "**":
        is_int = out.temp(f"{is_int} & ({wide[1].code} >= 0)")
    code = float_operation(out, symbol, *(Value(FLOAT, (value.code,)) for value in wide)).code
    out.line(f"if {is_int}: {code} += 0.0")
    return Value(typed("int_or_float", a, b), (code, is_int))


def unary(out: Emitter, symbol: str, a: Value) -> Value:
    refuse_numpy_bools(symbol, a)
    if symbol == "~" and enums.flags_in(a):
        return enums.inverted(out, a)
    kind = "int" if kind_of(a) == "bool" or symbol == "~" else kind_of(a)
    if symbol == "-" and a.constant is not None and dtypes_of(a) == PYTHON:
        return literal(-a.constant) or a
    form = "abs({})" if symbol == "abs" else symbol + "{}"
    if kind == "int":
        x = out.as_int(a)
        if symbol in ("-", "abs") and not out.unchecked:
            out.fail_if(f"{x} == {-(2**63)}", too_large)
        return in_range(out, Value(typed(kind, a), (out.temp(form.format(x)),)))
    code, of = out.temp(form.format(a.code)), Scalar(kind_of(a), dtypes_of(a))
    if kind == "float":
        return Value(of, (code,))
    out.line(f"if {a.words[1]}: {code} += 0.0")
    return in_range(out, Value(of, (code, a.words[1])))


def compare(out: Emitter, symbol: str, a: Value, b: Value) -> Value:
    if not (isinstance(a.type, Scalar) and isinstance(b.type, Scalar)):
        what = describe(b.type if isinstance(a.type, Scalar) else a.type)
        raise Unsupported(f"comparing {what} is not supported: `{symbol}` works on single numbers")
    if constant := folded(symbol, a, b):
        return constant
    integers = {kind_of(a), kind_of(b)} <= {"int", "bool"}
    x, y = map(out.as_int if integers else out.as_float, (a, b))
    result = Value(typed("bool", a, b), (out.temp(f"{x} {symbol} {y}"),))
    if not integers:
        check_huge_integers(out, symbol, result, a, b)
    return result


def truth(value: Value) -> str:
    """Return the code of a value's truth. It is just "True" or "False" if that is known now."""
    match value.type:
        case Scalar() if value.constant is not None:
            return str(bool(value.constant))
        case Scalar(kind):
            return value.code if kind == "bool" else f"({value.code} != 0)"
        case Array(container=container) if container is not np.ndarray:
            return f"({value.words[1]} != 0)"
        case TupleType(items):
            return str(bool(items))
        case Static(known) if not isinstance(known, Special):
            return str(bool(known))
    raise Unsupported(f"the truth of {describe(value.type)} is not supported")
