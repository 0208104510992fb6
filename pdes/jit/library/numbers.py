"""Arithmetic that takes more than a few instructions."""

import math
from typing import Any

from pdes.jit.library.intrinsics import c_function, checked, float_bits, inlined, intrinsic
from pdes.jit.types import wide
from pdes.jit.types.numbers import nan_error, too_large

# A root is taken as rounded rightly only if it is this far from a tie, as a share of its error.
MARGIN = 2.0**-20


@intrinsic
def wide_shift(out: Any, number: Any, count: Any) -> Any:
    return wide.shift(out, "<<", number, wide.shift_count(out, count))


@intrinsic
def fail(out: Any, make: Any) -> None:
    out.fail(make.type.value)


@checked
def power(base: int, exponent: int) -> int:
    result = 1
    while exponent:
        result *= base
        exponent -= 1
    return result


def float_modulo(x: float, y: float) -> float:
    """Return `x % y`, which has the sign of `y`. That is not 0."""
    if 0.0 < x < y:
        return x
    rest: float = c_function("fmod", x, y)
    if rest == 0.0:
        return math.copysign(0.0, y)
    return rest + y if (rest < 0.0) != (y < 0.0) else rest


def float_floor_divide(x: float, y: float) -> float:
    rest: float = c_function("fmod", x, y)
    quotient = (x - rest) / y
    if rest != 0.0 and (rest < 0.0) != (y < 0.0):
        quotient -= 1.0
    if quotient == 0.0:
        return math.copysign(0.0, x / y)
    whole: float = c_function("llvm.floor.f64", quotient)
    return whole + 1.0 if quotient - whole > 0.5 else whole


def is_integer(x: float) -> bool:
    return math.isfinite(x) and c_function("llvm.floor.f64", x) == x


def hash_float(x: float) -> int:
    if x != x:
        fail(nan_error)
    if math.isfinite(x) and abs(x) >= 2.0**63:
        fail(too_large)
    return int(x) if is_integer(x) else float_bits(x)


@checked
def gcd(a: int, b: int) -> int:
    while b:
        a, b = b, a % b
    return abs(a)


@checked
def lcm(a: int, b: int) -> int:
    return abs(a // gcd(a, b) * b) if a and b else 0


def isqrt(n: int) -> int:
    if n < 0:
        raise ValueError("isqrt() argument must be nonnegative")
    root = min(int(c_function("llvm.sqrt.f64", n)), 3037000499)
    return root - (root * root > n) + (root < 3037000499 and (root + 1) * (root + 1) <= n)


def isclose(a: float, b: float, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    x, y, relative, absolute = float(a), float(b), float(rel_tol), float(abs_tol)
    if relative < 0.0 or absolute < 0.0:
        raise ValueError("tolerances must be non-negative")
    if x == y or math.isinf(x) or math.isinf(y):
        return x == y
    gap = abs(y - x)
    return gap <= abs(relative * y) or gap <= abs(relative * x) or gap <= absolute


@inlined
def norm(parts: Any) -> float:
    """Return the rightly rounded length of a vector, or -1.0 where Python must decide.

    `math.hypot` is rounded rightly in all but cases that are very near a tie. So is this, which
    sums the squares in twice the precision, and corrects the root by one step of Newton's method.
    """
    total, error, largest = 0.0, 0.0, 0.0
    for part in parts:
        square = part * part
        rounded = total + square
        added = rounded - total
        error += (total - (rounded - added)) + (square - added)
        error += c_function("llvm.fma.f64", part, part, -square)
        total, largest = rounded, largest + abs(part)
    if not 1e-250 < total < 1e250:
        return 0.0 if largest == 0.0 else -1.0
    root: float = c_function("llvm.sqrt.f64", total)
    step: float = (c_function("llvm.fma.f64", -root, root, total) + error) * divided(0.5, root)
    result = root + step * (1.0 + MARGIN)
    return result if result == root + step * (1.0 - MARGIN) else -1.0


@intrinsic
def divided(out: Any, x: Any, y: Any) -> Any:
    """Divide by a float that is not 0."""
    return type(x)(x.type, x.word / y.word)


def differences(p: Any, q: Any) -> Any:
    if len(p) != len(q):
        raise ValueError("both points must have the same number of dimensions")
    for index in range(len(p)):
        yield float(p[index]) - float(q[index])
