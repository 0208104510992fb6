"""Each supported operation gives Python's value and type, or raises."""

import itertools
import math
import warnings

import numpy as np
import pytest

import pdes

INTS = [0, 1, -1, 2, -7, 3, 63, 64, 2**31, 2**53 + 1, -(2**53) - 1, 2**62 + 12345, -(2**63)]
FLOATS = [0.0, -0.0, 1.0, -1.0, 0.1, 2.5, -3.5, 1.7, 2.0**53, 1e19, 1e308, 5e-324]
FLOATS += [math.inf, -math.inf, math.nan]
NUMBERS = [0, 1, -1, -7, 3, 0.0, -0.0, 0.5, -2.5, 3.0]

ARITHMETIC = ["a + b", "a - b", "a * b", "a / b", "a // b", "a % b", "a ** b"]
ORDER = ["a < b", "a == b", "a >= b", "min(a, b)", "max(a, b)", "a and b", "a or b"]
BITS = ["a & b", "a | b", "a ^ b", "a << b", "a >> b", "~a"]
UNARY = ["-a", "abs(a)", "not a", "int(a)", "float(a)", "round(a)", "math.floor(a)", "math.ceil(a)"]
POWERS = ["a ** 2", "a ** 3", "a ** 0.5", "a ** -1"]
ONE_ARGUMENT = """sqrt exp expm1 log log2 log10 log1p sin cos tan asin acos atan sinh cosh tanh fabs
isnan isinf isfinite trunc erf gamma degrees"""
MATH = [f"math.{name}(a)" for name in ONE_ARGUMENT.split()]
MATH += ["math.atan2(a, b)", "math.pow(a, b)", "math.hypot(a, b)", "math.log(a, b)", "round(a, 2)"]
SPREAD = np.random.default_rng(1).lognormal(0, 3, 400).tolist()

SUITES = {
    "ints": (ARITHMETIC + ORDER + BITS + UNARY + POWERS + ["math.gcd(a, b)"], INTS, INTS),
    "floats": (ARITHMETIC + ORDER + UNARY + ["divmod(a, b)"], FLOATS, FLOATS),
    "math": (MATH + POWERS, FLOATS + SPREAD, [0.0, 0.3]),
    "int with float": (ARITHMETIC + ORDER[:3], INTS, FLOATS),
    "int or float": (ARITHMETIC + ORDER + UNARY, NUMBERS, NUMBERS),
    "bools": (ARITHMETIC + ORDER + BITS[:5] + UNARY, [False, True], [False, True]),
    "uint8": (ARITHMETIC + ORDER[:5] + BITS, np.uint8([0, 1, 7, 200, 255]), np.uint8([0, 2, 100])),
    "int32 with int": (ARITHMETIC + BITS, np.int32([0, -3, 2**31 - 1]), [0, 1, 2, 40]),
    "float64 with int": (ARITHMETIC + UNARY, np.float64([0, -3.5, 0.1, 1e300]), [0, -2, 3]),
}


def calculator(define, expressions):
    lines = [
        "import math",
        "class Case:",
        "    def __init__(self, which, a, b):",
        "        self.which, self.a, self.b = which, a, b",
        "    def start(self, ctx):",
        "        which, a, b = self.which, self.a, self.b",
        *(
            f"        if which == {which}: ctx.emit('t{which}', value=({text},))"
            for which, text in enumerate(expressions)
        ),
    ]
    return define("\n".join(lines))["Case"]


def expected(text, a, b, mixed):
    """Python's value, or the errors that compiled code may raise instead."""
    if isinstance(a, int) and isinstance(b, int) and b > 64 and abs(a) > 1 and "** b" in text:
        return (OverflowError,)
    if text == "a << b" and a and b > 64:
        return None  # it takes too much memory
    try:
        with warnings.catch_warnings(action="error"):
            value = eval(text, {"math": math, "a": a, "b": b})
    except RuntimeWarning:  # NumPy carries on with a wrapped integer or an infinity
        return None
    except Exception as error:
        return (type(error),)
    if isinstance(value, np.generic):
        value = value.item()
        if type(value) is int and value != eval(text, {"a": int(a), "b": int(b), "math": math}):
            return (OverflowError,)
    if type(value) is int and not -(2**63) <= value < 2**63 and text != "a << b":
        return (OverflowError,)
    if type(value) is complex or (text == "a ** b" and {type(a), type(b)} == {int} and b < 0):
        return [value] if type(value) is float and mixed else (ArithmeticError,)
    return [value]


@pytest.mark.parametrize("suite", SUITES)
def test_operation_matches_python_or_raises(suite, define):
    expressions, firsts, seconds = SUITES[suite]
    case = calculator(define, expressions)
    # One class holds every operand, so each run compiles for the same types.
    witnesses = [case(-1, a, b) for a, b in itertools.product(firsts[:15], seconds)]
    good, wanted, bad = [], {}, {}
    for (which, text), a, b in itertools.product(enumerate(expressions), firsts, seconds):
        outcome = expected(text, a, b, mixed=firsts is NUMBERS)
        if isinstance(outcome, list):
            good.append(case(which, a, b))
            wanted.setdefault(which, []).append((a, b, repr(outcome[0])))
        elif outcome:
            bad.setdefault((which, outcome), []).append(case(which, a, b))

    result = pdes.run(pdes.Model(good + witnesses), compiled=True)
    for which, rows in wanted.items():
        values = [
            [getattr(x, "item", lambda x=x: x)()] for (x,) in result.tables[f"t{which}"]["value"]
        ]
        found = [(a, b, repr(value[0])) for (a, b, _), value in zip(rows, values, strict=True)]
        assert found == rows, expressions[which]
    assert bad
    for (_, errors), cases in bad.items():
        for failing in (cases[0], cases[-1]):
            with pytest.raises(errors):
                pdes.run(pdes.Model([failing, *witnesses]), compiled=True)
