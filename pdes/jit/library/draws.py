"""The draws that take more than one call, made just as `numpy.random.Generator` makes them."""

from typing import Any

from pdes.jit.library.intrinsics import inlined, intrinsic
from pdes.jit.types.numbers import built_in as as_built_in

TOLERANCE = 1e-8  # NumPy's is a little wider, so Python decides what lies between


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
    total, is_sound = 0.0, len(p) == size
    for share in p:
        total += float(share)
        is_sound &= bool(share >= 0)
    if not (is_sound and abs(total - 1.0) < TOLERANCE):
        return rng._choice_in_python(size, p)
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
