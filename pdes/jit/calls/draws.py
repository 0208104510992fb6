"""The type of `ctx.rng`. A draw calls the C function that `numpy.random.Generator` calls.

Where its arguments are not plainly right, the plain method makes the draw, or raises.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pdes.heap import frame
from pdes.jit import ir, machine
from pdes.jit.builder import Builder
from pdes.jit.calls import apply
from pdes.jit.calls.making import lengths_in
from pdes.jit.ir import Operand
from pdes.jit.types.arrays import new_array, set_element, size_of
from pdes.jit.types.numbers import BOOL, FALSE, FLOAT, INT, integer, is_finite, number_type
from pdes.jit.types.wide import Wide
from pdes.jit.values import NONE, Keywords, Type, Unsupported, Value, bound, members_of
from pdes.kernel.rng import Rng
from pdes.support import hints
from pdes.support.annotations import signature

ZERO, ONE = integer(0), integer(1)
BINOMIAL_WORDS = 24  # of the cache that NumPy's binomial keeps


class Draw(NamedTuple):
    """A distribution. `is_usual` has its parameters, and implies that NumPy accepts them."""

    is_usual: Callable[..., Operand]
    result: Type = FLOAT
    integers: tuple[int, ...] = ()  # the positions of the parameters that are ints


DRAWS = {
    "beta": Draw(lambda a, b: (a > 0) & (b > 0)),
    "chisquare": Draw(lambda df: df > 0),
    "gamma": Draw(lambda shape, scale=1.0: (shape > 0) & (scale > 0)),
    "gumbel": Draw(lambda loc=0.0, scale=1.0: scale > 0),
    "laplace": Draw(lambda loc=0.0, scale=1.0: scale > 0),
    "logistic": Draw(lambda loc=0.0, scale=1.0: scale > 0),
    "lognormal": Draw(lambda mean=0.0, sigma=1.0: sigma > 0),
    "pareto": Draw(lambda a: a > 0),
    "rayleigh": Draw(lambda scale=1.0: scale > 0),
    "standard_cauchy": Draw(lambda: True),
    "standard_t": Draw(lambda df: df > 0),
    "vonmises": Draw(lambda mu, kappa: kappa > 0),
    "weibull": Draw(lambda a: a > 0),
    "triangular": Draw(lambda left, mode, right: (left <= mode) & (mode <= right) & (left < right)),
    "binomial": Draw(lambda n, p: (n >= 0) & (p >= 0) & (p <= 1), INT, (0,)),
    "geometric": Draw(lambda p: (p > 0) & (p <= 1), INT),
    "hypergeometric": Draw(
        lambda ngood, nbad, nsample: (
            (ngood | nbad | nsample >= 0) & (ngood | nbad < 1 << 29) & (nsample <= ngood + nbad)
        ),
        INT,
        (0, 1, 2),
    ),
    "negative_binomial": Draw(lambda n, p: (n > 0) & (n < 1e9) & (p > 1e-6) & (p <= 1), INT),
    "poisson": Draw(lambda lam=1.0: (lam >= 0) & (lam < 1e18), INT),
    "zipf": Draw(lambda a: a > 1, INT),
}

# The draws that have a method of `Stream`, and the number of their parameters.
COMMON_DRAWS = {"exponential": 1, "integers": 2, "normal": 2, "random": 0, "uniform": 2}
COMMON_DRAWS |= {"standard_exponential": 0, "standard_normal": 0}


@cache
def symbols() -> dict[str, int]:
    """Return the distributions that the installed NumPy exports."""
    library = np.random._generator.__file__
    found = {name: machine.address_in(library, f"random_{name}") for name in [*DRAWS, "interval"]}
    return {f"numpy_{name}": address for name, address in found.items() if address}


class Stream(Type):
    """`ctx.rng`. `on_x` translates `ctx.rng.x(...)`. A world's stream overrides parts."""

    cls = Rng

    def __str__(self) -> str:
        return "`ctx.rng`"

    def stored(self) -> Type:
        raise Unsupported("ctx.rng cannot be kept or sent: each event has it as ctx.rng")

    def get_attribute(self, out: Builder, value: Value, name: str) -> Value:
        if name == "generator":
            return Value(Generator(self))
        if name in DRAWS or hasattr(self, f"on_{name}"):
            return bound(value, name)
        hint = f". {hints.DRAWS[name].removesuffix('.')}" if name in hints.DRAWS else ""
        raise Unsupported(f"ctx.rng.{name} is not supported{hint}")

    def call_method(
        self, out: Builder, value: Value, name: str, args: list[Value], keywords: Keywords
    ) -> Value:
        if name not in DRAWS:
            return apply(f"ctx.rng.{name}", getattr(self, f"on_{name}"), out, *args, **keywords)
        try:
            given = signature(DRAWS[name].is_usual).bind(*args, **keywords)
        except TypeError as error:
            raise Unsupported(f"this call of ctx.rng.{name} is not supported ({error})") from None
        given.apply_defaults()
        values = [x if type(x) is Value else out.constant(x) for x in given.args]
        return self.distribution(out, name, values)

    def bits(self, out: Builder) -> Operand:
        return out.load_word(ir.INT, out.frame + frame.BITS, is_fixed=True)

    def fraction(self, out: Builder) -> Operand:
        return out.runtime(ir.FLOAT, "random", self.bits(out))

    def between(self, out: Builder, low: Operand, high: Operand) -> Operand:
        """Draw from `low` up to `high`, which is greater."""
        return out.runtime(ir.INT, "bounded", self.bits(out), low, high - low - 1, 0, 0)

    def unless_unusual(
        self,
        out: Builder,
        is_usual: Operand,
        fast: Callable[[], Operand],
        of: Type,
        name: str,
        *args: Value,
    ) -> Value:
        slow = partial(out.python, "_draw", [out.constant(name), *args], {}, of, f"ctx.rng.{name}")
        return out.choose(ir.negate(is_usual), slow, lambda: Value(of, fast()), is_rare=True)

    def distribution(self, out: Builder, name: str, values: list[Value]) -> Value:
        draw = DRAWS[name]
        values = [
            integer(out.to_int(x)) if n in draw.integers else Value(FLOAT, out.to_float(x))
            for n, x in enumerate(values)
        ]
        words = [value.word for value in values]
        is_usual = f"numpy_{name}" in symbols() and draw.is_usual(*words)

        def fast() -> Operand:
            passed = (
                [*words[::-1], out.on_stack(0, spare=BINOMIAL_WORDS)]
                if name == "binomial"
                else words
            )
            return out.runtime(draw.result.words[0], f"numpy_{name}", self.bits(out), *passed)

        return self.unless_unusual(out, is_usual, fast, draw.result, name, *values)

    def on_random(self, out: Builder) -> Value:
        return Value(FLOAT, self.fraction(out))

    def on_integers(
        self, out: Builder, low: Value, high: Value = NONE, *, endpoint: Value = FALSE
    ) -> Value:
        def draw(top: Value) -> Value:
            first, end = (ZERO, low) if top.type is NONE.type else (low, top)
            a, b = out.to_int(first), integer(out.to_int(end))
            if endpoint is not FALSE:
                b = out.binary("+", b, Value(BOOL, out.truth(endpoint)))
            fast = partial(self.between, out, a, b.word)
            return self.unless_unusual(
                out, self.is_usual_range(out, a, b.word), fast, INT, "integers", integer(a), b
            )

        return out.dispatch(high, draw)

    def is_usual_range(self, out: Builder, low: Operand, high: Operand) -> Operand:
        return low < high

    def on_uniform(self, out: Builder, low: Value = ZERO, high: Value = ONE) -> Value:
        a, b = out.to_float(low), out.to_float(high)
        is_usual, given = (a <= b) & is_finite(out, b - a), (Value(FLOAT, a), Value(FLOAT, b))
        return self.unless_unusual(
            out, is_usual, lambda: a + (b - a) * self.fraction(out), FLOAT, "uniform", *given
        )

    def on_exponential(self, out: Builder, scale: Value = ONE) -> Value:
        mean = out.to_float(scale)
        draw = partial(out.runtime, ir.FLOAT, "exponential", self.bits(out))
        return self.unless_unusual(
            out, mean >= 0, lambda: mean * draw(), FLOAT, "exponential", Value(FLOAT, mean)
        )

    def on_normal(self, out: Builder, loc: Value = ZERO, scale: Value = ONE) -> Value:
        mean, spread = out.to_float(loc), out.to_float(scale)
        draw, given = (
            partial(out.runtime, ir.FLOAT, "normal", self.bits(out)),
            (Value(FLOAT, mean), Value(FLOAT, spread)),
        )
        return self.unless_unusual(
            out, spread >= 0, lambda: mean + spread * draw(), FLOAT, "normal", *given
        )

    def on_standard_exponential(self, out: Builder) -> Value:
        return self.on_exponential(out)

    def on_standard_normal(self, out: Builder) -> Value:
        return self.on_normal(out)

    def on_choice(self, out: Builder, a: Value, *, p: Value = NONE) -> Value:
        return out.dispatch(
            a, lambda x: out.library("draws.choice", Value(self), self.items_in(out, x), p)
        )

    def on_permutation(self, out: Builder, x: Value) -> Value:
        def draw(items: Value) -> Value:
            if getattr(items.type, "ndim", 1) > 1:
                raise Unsupported(
                    "a permutation of an array's rows is not supported: permute their numbers"
                )
            return out.library("draws.permutation", Value(self), self.items_in(out, items, False))

        return out.dispatch(x, draw)

    def items_in(self, out: Builder, value: Value, needs_positions: bool = True) -> Value:
        if value.type.cls in (int, bool) or type(value.type) is Wide:
            return out.call_function(range, [value], {})
        if needs_positions and not (
            out.unit.has_positions(value) or hasattr(value.type, "is_states")
        ):
            raise Unsupported(f"a choice from {value.type} is not supported: wrap it in list()")
        return value

    def on_shuffle(self, out: Builder, x: Value) -> None:
        if getattr(x.type, "ndim", 1) > 1:
            raise Unsupported("shuffling an array's rows is not supported: shuffle their numbers")
        out.library("draws.shuffle", Value(self), x)

    def on__interval(self, out: Builder, last: Value) -> Value:
        if "numpy_interval" not in symbols():
            raise Unsupported(
                "this NumPy does not export its shuffle: swap items by ctx.rng.integers"
            )
        return integer(out.runtime(ir.INT, "numpy_interval", self.bits(out), last.word))

    def on__choice_in_python(self, out: Builder, size: Value, p: Value) -> Value:
        return out.python("_draw", [out.constant("choice"), size], {"p": p}, INT)


@dataclass(frozen=True)
class Generator(Type):
    """`ctx.rng.generator`. An array of draws is those of the `stream`, one after another."""

    stream: Stream
    cls = np.random.Generator

    def stored(self) -> Type:
        return self.stream.stored()

    def get_attribute(self, out: Builder, value: Value, name: str) -> Value:
        if name in DRAWS or name in COMMON_DRAWS or name in ("choice", "permutation", "shuffle"):
            return bound(value, name)
        raise Unsupported(f"ctx.rng.generator.{name} is not supported: use ctx.rng, in a loop")

    def call_method(
        self, out: Builder, value: Value, name: str, args: list[Value], keywords: Keywords
    ) -> Value:
        if name == "shuffle":
            return self.stream.call_method(out, Value(self.stream), name, args, keywords)
        if name in ("choice", "permutation"):
            return self.draw_items(out, name, args, keywords)
        parameters = signature(DRAWS[name].is_usual).parameters if name in DRAWS else None
        count = COMMON_DRAWS[name] if parameters is None else len(parameters)
        size = args[count] if len(args) == count + 1 else keywords.get("size", NONE)
        args, keywords = (
            args[:count] if len(args) == count + 1 else args,
            {k: x for k, x in keywords.items() if k != "size"},
        )
        draw = partial(self.stream.call_method, out, Value(self.stream), name, args, keywords)
        is_whole = name == "integers" or (name in DRAWS and DRAWS[name].result is INT)
        if size.type is NONE.type:
            return Value(number_type("int64"), draw().word) if name == "integers" else draw()
        made = new_array(out, "int64" if is_whole else "float64", lengths_in(out, size))
        with out.repeat(size_of(made)) as index:
            set_element(out, made, index, draw().word)
        return made

    def draw_items(self, out: Builder, name: str, args: list[Value], keywords: Keywords) -> Value:
        size = args[1] if len(args) > 1 else keywords.get("size", NONE)
        if any(issubclass(each.cls, Sequence) for each in members_of(size.type)):
            raise Unsupported(f"the size of a {name} must be one integer: draw each row by itself")
        return out.library(f"draws.array_{name}", Value(self.stream), *args, **keywords)
