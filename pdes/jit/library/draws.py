"""The draws that take more than one call, made just as `numpy.random.Generator` makes them."""

from typing import Any

import numpy as np

from pdes.jit.library.intrinsics import as_int, inlined, intrinsic
from pdes.jit.types.numbers import built_in as as_built_in

TOLERANCE = 1e-8  # NumPy's is a little wider, so Python decides what lies between
# NumPy samples by a shuffle from over so many items, if it takes over one in so many.
MANY_ITEMS, LARGE_SHARE = 10_000, 50


@intrinsic
def built_in(out: Any, item: Any) -> Any:
    return out.dispatch(item, as_built_in)


@inlined
def choice(rng: Any, items: Any, p: Any) -> Any:
    size = len(items)
    if size <= 0:
        raise ValueError("choice needs at least one item")
    return built_in(items[rng.integers(size) if p is None else weighted(rng, size, p)])


def weighted(rng: Any, size: int, p: Any) -> int:
    total = sound_total(size, p)
    return pick(rng, p, total) if total else rng._choice_in_python(size, p)


@inlined
def sound_total(size: int, p: Any) -> float:
    """Return the sum of `size` probabilities, or 0 unless they plainly are such."""
    total, is_sound = 0.0, len(p) == size
    for share in p:
        total += float(share)
        is_sound &= bool(share >= 0)
    return total if is_sound and abs(total - 1.0) < TOLERANCE else 0.0


@inlined
def pick(rng: Any, p: Any, total: float) -> int:
    drawn, reached, index = rng.random(), 0.0, 0
    for share in p:
        reached += float(share)
        if reached / total > drawn:
            break
        index += 1
    return index


def shuffle(rng: Any, items: Any) -> None:
    for last in range(len(items) - 1, 0, -1):
        other = rng._interval(last)
        items[last], items[other] = items[other], items[last]


@inlined
def permutation(rng: Any, items: Any) -> Any:
    made = [built_in(item) for item in items]
    shuffle(rng, made)
    return made


# `ctx.rng.generator`


@inlined
def array_permutation(rng: Any, x: Any, /) -> Any:
    made = np.arange(x) if isinstance(x, int | np.integer) else np.array(x)
    rng.shuffle(made)
    return made


@inlined
def array_choice(rng: Any, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
    is_count = isinstance(a, int | np.integer)
    among, count = as_int(a) if is_count else len(a), 1 if size is None else as_int(size)
    if count < 0 or (count and among <= 0) or (count > among and not replace):
        raise ValueError(f"cannot choose {count} of {among} items")
    if p is not None and not sound_total(among, p):
        raise ValueError("p must have a probability for each item, and they must sum to 1")
    if replace:
        found = np.array([rng.choice(among, p=p) for _ in range(count)], np.int64)
    else:
        found = sample(rng, among, count) if p is None else weighted_sample(rng, count, p)
    if is_count:
        return int(found[0]) if size is None else found
    chosen = np.asarray(a)[found]  # a copy, also of a single row
    return chosen[0] if size is None else chosen


def sample(rng: Any, among: int, count: int) -> Any:
    """Draw different positions, by the end of a shuffle or by Floyd's algorithm."""
    first = among - count
    if among > MANY_ITEMS and count > among // LARGE_SHARE:
        return shuffled_from(rng, np.arange(among), max(first, 1))[first:].copy()
    found, seen = np.empty(count, np.int64), set()
    for last in range(first, among):
        drawn = rng.integers(last + 1)
        found[last - first] = drawn = last if drawn in seen else drawn
        seen.add(drawn)
    return shuffled_from(rng, found, 1)


def shuffled_from(rng: Any, items: Any, first: int) -> Any:
    for last in range(len(items) - 1, first - 1, -1):
        other = rng.integers(last + 1)
        items[last], items[other] = items[other], items[last]
    return items


def weighted_sample(rng: Any, count: int, p: Any) -> Any:
    """Draw as many positions as are lacking, drop the repeats, and go on among the others."""
    shares, found = np.array(p, np.float64), list[int]()
    if np.count_nonzero(shares) < count:
        raise ValueError("Fewer non-zero entries in p than size")
    while len(found) < count:
        total = float(sum(shares))
        for drawn in [pick(rng, shares, total) for _ in range(count - len(found))]:
            if shares[drawn]:
                shares[drawn] = 0.0
                found.append(drawn)
    return np.array(found, np.int64)
