"""Random streams: Doty-Humphrey's SFC64 generator under NumPy's distributions.

A draw equals that of `numpy.random.Generator(SFC64)` from the same state. The commonest go straight
to NumPy's C library, and the rest through a `Generator` that reads this stream.

A round model starts a stream for every call of a phase. It uses SplitMix64, which costs nothing to
seed. Such a state has a `counter` of 0, which SFC64's never has.
"""

import operator
from collections.abc import MutableSequence, Sequence
from typing import Any, NoReturn, SupportsFloat, SupportsIndex

import cython
import numpy as np
from cython.cimports.cpython.pycapsule import PyCapsule_GetPointer
from cython.cimports.libc.math import isfinite
from cython.cimports.libc.stdint import int64_t, uint32_t, uint64_t
from cython.cimports.numpy.random import bitgen_t
from cython.cimports.pdes.kernel.records import RngRef, RngState
from cython.cimports.pdes.kernel.rng import (
    random_bounded_uint64,
    random_standard_exponential,
    random_standard_normal,
)
from cython.cimports.pdes.kernel.validation import as_number
from cython.cimports.pdes.primitives.memory import Address
from cython.cimports.pdes.state.hashing import hash_value, mix

from pdes.kernel.picking import UNORDERED, as_built_in, as_list, item_at
from pdes.kernel.stream_bits import StreamBits, StreamSeeds

STREAM_STRIDE = cython.declare(uint64_t, 0xD1B54A32D192ED03)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def advance(state: RngRef) -> uint64_t:
    """Step the generator, SFC64 or SplitMix64, and return its next 64 bits."""
    if not state.counter:
        state.a += 1
        return mix(state.a, state.b)
    word: uint64_t = state.a + state.b + state.counter
    state.counter += 1
    state.a = state.b ^ (state.b >> 11)
    state.b = state.c + (state.c << 3)
    state.c = ((state.c << 24) | (state.c >> 40)) + word
    return word


def seed_stream(state: RngRef, seed: uint64_t, lp: int64_t) -> None:
    """Seed an LP's SFC64 state from the run's hashed seed and the LP's id."""
    root = mix(seed, lp)
    state[0] = RngState(mix(root, 1), mix(root, 2), mix(root, 3), 1, 0, 0)
    for _ in range(12):
        advance(state)


def reseed(rng: Any, key: uint64_t, member: uint64_t) -> None:
    """Start the SplitMix64 stream of one member in the step of a world that has `key`."""
    cython.cast(Rng, rng).state[0] = RngState(0, key + member * STREAM_STRIDE, 0, 0, 0, 0)


# NumPy calls these with the address of an Rng's `state`, which moves from LP to LP.
@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def next_word(current: Address) -> uint64_t:
    state = cython.cast(cython.pointer[RngRef], current)[0]
    return advance(state)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def next_half(current: Address) -> uint32_t:
    state = cython.cast(cython.pointer[RngRef], current)[0]
    if not state.counter:
        return advance(state) >> 32
    state.has_spare = not state.has_spare
    if not state.has_spare:
        return state.spare_half
    word = advance(state)
    state.spare_half = word >> 32
    return cython.cast(uint32_t, word)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def next_fraction(current: Address) -> float:
    return cython.cast(int64_t, next_word(current) >> 11) * (1.0 / 9007199254740992.0)


class Rng:
    """A random stream, which a model reaches as `ctx.rng`.

    Each LP has its own, which is rolled back with it. In a world, each member gets one for each
    step. So draws do not depend on the workers. The methods are named as in
    `numpy.random.Generator`, and draw one built-in number at a time. `generator` draws arrays, and
    serves libraries. Do not store either in a state.
    """

    def __init__(self, seed: int, lp: int) -> None:
        self.own: RngState
        self.bits: Any
        self.state = cython.address(self.own)
        self.state_owner: object = None  # owns the memory that `state` points into
        self.numpy_generator: Any = None
        self.bits.state = cython.address(self.state)
        self.bits.next_uint64 = self.bits.next_raw = next_word
        self.bits.next_uint32 = next_half
        self.bits.next_double = next_fraction
        seed_stream(self.state, hash_value(seed), lp)

    def __reduce__(self) -> NoReturn:
        raise TypeError("ctx.rng is for use during an event, and is saved without being stored")

    def numpy(self) -> Any:
        """Return a NumPy `Generator` that reads this stream, made at first use."""
        if self.numpy_generator is None:
            source = StreamBits(StreamSeeds(self))
            functions = PyCapsule_GetPointer(source.capsule, "BitGenerator")
            cython.cast(cython.pointer[bitgen_t], functions)[0] = self.bits
            self.numpy_generator = np.random.Generator(source)
        return self.numpy_generator

    @property
    def generator(self) -> np.random.Generator:
        """A `numpy.random.Generator` on this same stream, so its draws are rolled back too.

        Use it for `size=`, and as the `random_state`, `rng` or `seed` of a library's draw.
        """
        return self.numpy()

    @property
    def _words(self) -> tuple[Any, ...]:
        state = self.state
        return state.a, state.b, state.c, state.counter, state.spare_half, state.has_spare

    @_words.setter
    def _words(self, words: Any) -> None:
        self.state[0] = RngState(words[0], words[1], words[2], words[3], words[4], words[5])

    def draw_random(self) -> float:
        return next_fraction(cython.address(self.state))

    def draw_between(self, low: int64_t, high: int64_t) -> int64_t:
        if low >= high:
            raise ValueError(f"there is no integer from {low} up to, but not including, {high}")
        span: uint64_t = cython.cast(uint64_t, high) - cython.cast(uint64_t, low) - 1
        return random_bounded_uint64(cython.address(self.bits), low, span, 0, False)

    def draw_uniform(self, low: float, high: float) -> float:
        if not (low <= high and isfinite(high - low)):
            raise ValueError(f"uniform needs finite bounds with low <= high, not {low} and {high}")
        return low + (high - low) * self.draw_random()

    def draw_exponential(self, scale: float) -> float:
        if not scale >= 0:
            raise ValueError(f"exponential needs a scale of 0 or more, not {scale}")
        return scale * random_standard_exponential(cython.address(self.bits))

    def draw_normal(self, loc: float, scale: float) -> float:
        if not scale >= 0:
            raise ValueError(f"normal needs a scale of 0 or more, not {scale}")
        return loc + scale * random_standard_normal(cython.address(self.bits))

    def random(self) -> float:
        """Draw a float, uniform in [0, 1)."""
        return self.draw_random()

    def integers(self, low: Any, high: Any = None, *, endpoint: bool = False) -> int:
        """Draw an integer from `low` up to `high`, or from 0 up to `low`.

        The top is left out, unless `endpoint` is true.
        """
        if high is None:
            low, high = 0, low
        if type(low) is not int or type(high) is not int:
            low, high = operator.index(low), operator.index(high)
        try:
            return self.draw_between(low, high + 1 if endpoint else high)
        except OverflowError:
            return int(self.numpy().integers(low, high, endpoint=endpoint))

    def uniform(self, low: SupportsFloat = 0.0, high: SupportsFloat = 1.0) -> float:
        """Draw a float, uniform from `low` up to `high`."""
        return self.draw_uniform(as_number(low), as_number(high))

    def exponential(self, scale: SupportsFloat = 1.0) -> float:
        """Draw from the exponential distribution whose mean is `scale`."""
        return self.draw_exponential(as_number(scale))

    def normal(self, loc: SupportsFloat = 0.0, scale: SupportsFloat = 1.0) -> float:
        """Draw from the normal distribution with mean `loc` and standard deviation `scale`."""
        return self.draw_normal(as_number(loc), as_number(scale))

    def standard_exponential(self) -> float:
        """Draw from the exponential distribution with mean 1."""
        return self.draw_exponential(1.0)

    def standard_normal(self) -> float:
        """Draw from the normal distribution with mean 0 and standard deviation 1."""
        return self.draw_normal(0.0, 1.0)

    def choice(self, a: Any, *, p: Sequence[float] | None = None) -> Any:
        """Draw an item of `a`, or of `range(a)`, with probabilities `p` if given.

        It picks by position, also from a pandas `Series` or a networkx view.
        """
        items = range(a) if isinstance(a, (int, np.integer)) else a
        is_plain: bool = type(items) is list or type(items) is tuple or type(items) is range
        if not is_plain and isinstance(items, UNORDERED):
            raise TypeError(f"choice needs a sequence, not a {type(a).__name__}: use sorted(...)")
        if not len(items):
            raise ValueError("choice needs at least one item")
        if p is None:
            position: int64_t = self.draw_between(0, len(items))
        else:
            position = self.numpy().choice(len(items), p=p)
        item = items[position] if is_plain else item_at(items, position)
        return as_built_in(item) if isinstance(item, np.generic) else item

    def shuffle(self, x: MutableSequence[Any] | np.ndarray[Any, Any]) -> None:
        """Shuffle a list, an array or the values of a pandas `Series`, in place."""
        labelled: Any = x
        if type(x) is list or not hasattr(type(x), "iloc"):
            self.numpy().shuffle(x)
        elif labelled.ndim == 1:
            labelled.iloc[:] = labelled.array[self.permutation(len(x))]
        else:
            raise TypeError("shuffle takes no DataFrame: use df.iloc[ctx.rng.permutation(len(df))]")

    def permutation(self, x: Any) -> list[Any]:
        """Return a shuffled list of the items of `x`, or of `range(x)`."""
        if isinstance(x, (int, np.integer)):
            x = range(x)
        items = as_list(x) if isinstance(x, np.ndarray) else list(x)
        self.shuffle(items)
        return items

    def beta(self, a: SupportsFloat, b: SupportsFloat) -> float:
        """Draw from the beta distribution with shapes `a` and `b`."""
        return self.numpy().beta(as_number(a), as_number(b))

    def binomial(self, n: SupportsIndex, p: SupportsFloat) -> int:
        """Draw the number of successes in `n` trials, each of probability `p`."""
        return self.numpy().binomial(n, as_number(p))

    def chisquare(self, df: SupportsFloat) -> float:
        """Draw from the chi-squared distribution with `df` degrees of freedom."""
        return self.numpy().chisquare(as_number(df))

    def gamma(self, shape: SupportsFloat, scale: SupportsFloat = 1.0) -> float:
        """Draw from the gamma distribution, whose mean is `shape * scale`."""
        return self.numpy().gamma(as_number(shape), as_number(scale))

    def geometric(self, p: SupportsFloat) -> int:
        """Draw the number of trials of probability `p` up to and including the first success."""
        return self.numpy().geometric(as_number(p))

    def gumbel(self, loc: SupportsFloat = 0.0, scale: SupportsFloat = 1.0) -> float:
        """Draw from the Gumbel distribution whose mode is `loc`."""
        return self.numpy().gumbel(as_number(loc), as_number(scale))

    def hypergeometric(
        self, ngood: SupportsIndex, nbad: SupportsIndex, nsample: SupportsIndex
    ) -> int:
        """Draw the number of good items among `nsample` taken without replacement."""
        return self.numpy().hypergeometric(ngood, nbad, nsample)

    def laplace(self, loc: SupportsFloat = 0.0, scale: SupportsFloat = 1.0) -> float:
        """Draw from the Laplace distribution centred on `loc`."""
        return self.numpy().laplace(as_number(loc), as_number(scale))

    def logistic(self, loc: SupportsFloat = 0.0, scale: SupportsFloat = 1.0) -> float:
        """Draw from the logistic distribution centred on `loc`."""
        return self.numpy().logistic(as_number(loc), as_number(scale))

    def lognormal(self, mean: SupportsFloat = 0.0, sigma: SupportsFloat = 1.0) -> float:
        """Draw a number whose logarithm is normal, with `mean` and standard deviation `sigma`."""
        return self.numpy().lognormal(as_number(mean), as_number(sigma))

    def negative_binomial(self, n: SupportsFloat, p: SupportsFloat) -> int:
        """Draw the number of failures before `n` successes, each of probability `p`."""
        return self.numpy().negative_binomial(as_number(n), as_number(p))

    def pareto(self, a: SupportsFloat) -> float:
        """Draw from the Pareto II (Lomax) distribution with shape `a`, which starts at 0."""
        return self.numpy().pareto(as_number(a))

    def poisson(self, lam: SupportsFloat = 1.0) -> int:
        """Draw from the Poisson distribution whose mean is `lam`."""
        return self.numpy().poisson(as_number(lam))

    def rayleigh(self, scale: SupportsFloat = 1.0) -> float:
        """Draw from the Rayleigh distribution whose mode is `scale`."""
        return self.numpy().rayleigh(as_number(scale))

    def standard_cauchy(self) -> float:
        """Draw from the Cauchy distribution with mode 0 and scale 1."""
        return self.numpy().standard_cauchy()

    def standard_t(self, df: SupportsFloat) -> float:
        """Draw from Student's t distribution with `df` degrees of freedom."""
        return self.numpy().standard_t(as_number(df))

    def triangular(self, left: SupportsFloat, mode: SupportsFloat, right: SupportsFloat) -> float:
        """Draw from the triangular distribution from `left` to `right`, peaking at `mode`."""
        return self.numpy().triangular(as_number(left), as_number(mode), as_number(right))

    def vonmises(self, mu: SupportsFloat, kappa: SupportsFloat) -> float:
        """Draw an angle in [-pi, pi] with mode `mu` and concentration `kappa`."""
        return self.numpy().vonmises(as_number(mu), as_number(kappa))

    def weibull(self, a: SupportsFloat) -> float:
        """Draw from the Weibull distribution with shape `a` and scale 1."""
        return self.numpy().weibull(as_number(a))

    def zipf(self, a: SupportsFloat) -> int:
        """Draw an integer k from 1, with a probability proportional to k ** -a."""
        return self.numpy().zipf(as_number(a))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def fraction_from(bits: cython.pointer[bitgen_t]) -> float:
    return next_fraction(bits.state)


# What compiled code calls for the commonest draws, with the `bits` of an `Rng`.
SYMBOLS = {
    "random": cython.cast(cython.size_t, fraction_from),
    "exponential": cython.cast(cython.size_t, random_standard_exponential),
    "normal": cython.cast(cython.size_t, random_standard_normal),
    "bounded": cython.cast(cython.size_t, random_bounded_uint64),
}
