"""Functions that Numba inlines into a world's steps: draws, appending records, reading trails.

They run for every agent, so a call into C would cost too much. The draws are those of
`pdes.kernel.rng`, bit for bit. Their unusual cases call `pdes.rounds.threads.task`.
"""

import inspect
import math
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

import numba
from numpy import int64, uint64

from pdes.jit.frame import WORDS
from pdes.jit.intrinsics import INTRINSICS
from pdes.rounds import decay as cython_decay
from pdes.rounds.compiler.offsets import BLOCK_BITS, CURSOR, END, KEY, RNG, ROUND, START
from pdes.rounds.kinds import Merge

inlined = numba.njit(
    forceinline=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
)
load, store, store_float = (
    INTRINSICS[name] for name in ("load_int64", "store_int64", "store_float64")
)
fixed, fixed_half, fixed_float = (
    INTRINSICS[f"fixed_{name}"] for name in ("int64", "int32", "float64")
)
slow_integers, slow_uniform = INTRINSICS["kernel_integers"], INTRINSICS["kernel_uniform"]
grow, add_overflows = INTRINSICS["kernel_grow"], INTRINSICS["add_overflows"]

INCREMENT = uint64(0x9E3779B97F4A7C15)
FIRST_MULTIPLIER, SECOND_MULTIPLIER = uint64(0xBF58476D1CE4E5B9), uint64(0x94D049BB133111EB)
STREAM_STRIDE = uint64(0xD1B54A32D192ED03)
HALF = 0xFFFFFFFF
ADD, MAXIMISE = int(Merge.ADD), int(Merge.MAXIMISE)


def numba_copy_of(module: Any) -> Any:
    """Load a Cython module again from its source, with each function compiled by Numba instead."""
    source = Path(module.__file__).with_name(module.__name__.rpartition(".")[2] + ".py")
    spec: Any = spec_from_file_location(module.__name__, source)
    copy = module_from_spec(spec)
    spec.loader.exec_module(copy)
    for name, function in inspect.getmembers(copy, inspect.isfunction):
        setattr(copy, name, inlined(function))
    return copy


formula = numba_copy_of(cython_decay)


@inlined
def mix(seed: int, word: int) -> int64:
    """Compute SplitMix64, as `splitmix` in `primitives/splitmix.pxd` does."""
    mixed = uint64(seed + 1) * INCREMENT + uint64(word)
    mixed = (mixed ^ mixed >> uint64(30)) * FIRST_MULTIPLIER
    mixed = (mixed ^ mixed >> uint64(27)) * SECOND_MULTIPLIER
    return int64(mixed ^ mixed >> uint64(31))


@inlined
def reseed(f: int, member: int) -> None:
    """Start the random stream of one member in this step."""
    store(f + RNG, 0)
    store(f + RNG + 8, int64(uint64(load(f + KEY)) + uint64(member) * STREAM_STRIDE))


@inlined
def next_word(f: int) -> uint64:
    draws, stream = load(f + RNG) + 1, load(f + RNG + 8)
    store(f + RNG, draws)
    return uint64(mix(draws, stream))


@inlined
def next_fraction(f: int) -> float:
    return float(int64(next_word(f) >> uint64(11))) * 2.0**-53


@inlined
def kernel_random(f: int) -> int:
    store_float(f + WORDS, next_fraction(f))
    return 0


@inlined
def kernel_uniform(f: int, low: float, high: float) -> int:
    if not (low <= high and math.isfinite(high - low)):
        return slow_uniform(f, low, high)
    store_float(f + WORDS, low + (high - low) * next_fraction(f))
    return 0


@inlined
def kernel_integers(f: int, low: int, high: int) -> int:
    """Draw an integer by Lemire's method on the upper half of a word, as NumPy would."""
    span = uint64(high) - uint64(low)
    if low >= high or span > uint64(HALF):
        return slow_integers(f, low, high)
    product = uint64(0)
    while span > uint64(1):
        product = (next_word(f) >> uint64(32)) * span
        rest = product & uint64(HALF)
        if rest >= span or rest >= (uint64(HALF + 1) - span) % span:
            break
    store(f + WORDS, low + int64(product >> uint64(32)))
    return 0


@inlined
def append(f: int, buffer: int, size: int) -> int:
    """Reserve `size` bytes for a record in a buffer. Return their address, or -1."""
    if load(buffer + CURSOR) + size > load(buffer + END) and grow(f, buffer) < 0:
        return -1
    record = load(buffer + CURSOR)
    store(buffer + CURSOR, record + size)
    return record


@inlined
def join_last(buffer: int, size: int, slot: int, how: int, value: int) -> bool:
    """Fold a write into the buffer's last record if it is alike, and return whether it was.

    Integer sums and extremes that fit can be taken in any order, so a run of them needs one record.
    """
    last = load(buffer + CURSOR) - size
    if last < load(buffer + START) or load(last) != slot or load(last + 8) != how:
        return False
    held = load(last + 16)
    if how != ADD:
        store(last + 16, max(held, value) if how == MAXIMISE else min(held, value))
    elif add_overflows(held, value):
        return False
    else:
        store(last + 16, held + value)
    return True


@inlined
def strength(f: int, store: int, place: int) -> float:
    """Read a trail from a `BlockStore`.

    `store` is where the frame has its six words: the table, blocks, key, decay, fuzz and most.
    """
    block = fixed_half(fixed(store) + 4 * (place >> BLOCK_BITS))
    stored = fixed_float(
        fixed(store + 8) + 8 * (block << BLOCK_BITS | place & (1 << BLOCK_BITS) - 1)
    )
    if stored == 0:
        return 0.0
    noise = uint64(mix(place, fixed(store + 16)))
    decay, fuzz, most = fixed_float(store + 24), fixed_float(store + 32), fixed_float(store + 40)
    return formula.strength_at(stored, noise, decay, fuzz, most, float(fixed(f + ROUND)))
