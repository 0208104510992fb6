"""The built-ins that loop, and those of `itertools`."""

import math
import sys
from collections.abc import Iterator
from typing import Any

from pdes.jit.library.intrinsics import (
    as_int,
    checked,
    inlined,
    items_at,
    refuse,
    same_item,
    unordered,
    unset,
)

COMPENSATES_FLOATS = sys.version_info >= (3, 12)  # in `sum`
COMPENSATES_INTS = sys.version_info >= (3, 14)


class Missing:
    """Stands for an argument that was not given."""


def count_up(start: int, stop: int) -> Iterator[int]:
    while start < stop:
        yield start
        start += 1


def count_by(start: int, step: int, count: int) -> Iterator[int]:
    while count > 0:
        yield start
        start += step
        count -= 1


@checked
@inlined
def range_length(start: int, stop: int, step: int) -> int:
    if step > 0:
        return (stop - start - 1) // step + 1 if start < stop else 0
    return (start - stop - 1) // -step + 1 if start > stop else 0


@checked
def range_contains(numbers: range, number: int) -> bool:
    if numbers.start <= number < numbers.stop or numbers.stop < number <= numbers.start:
        return len(numbers) > 0 and (number - numbers.start) % numbers.step == 0
    return False


def by_index(items: Any) -> Iterator[Any]:
    index = 0
    while index < len(items):
        yield items[index]
        index += 1


@inlined
def backwards(items: Any) -> Iterator[Any]:
    return down_from(items, len(items) - 1)


def down_from(items: Any, index: int) -> Iterator[Any]:
    while 0 <= index < len(items):
        yield items[index]
        index -= 1


def each(items: Any) -> Iterator[Any]:
    yield from items


@inlined
def first(items: Any, default: Any = Missing) -> Any:
    for item in items:
        return item
    if default is Missing:
        raise StopIteration
    return default


@checked
def numbered(iterable: Any, start: int = 0) -> Iterator[Any]:
    number = as_int(start)
    for item in iterable:
        yield number, item
        number += 1


@inlined
def are_longer(sequences: Any, size: int) -> bool:
    found = True
    for sequence in sequences:
        found &= len(sequence) > size
    return found


def zipped(before: Any, driver: Any, after: Any, strict: bool) -> Iterator[Any]:
    """Loop over `driver`, and index the sequences that come `before` and `after` it."""
    index = 0
    if not are_longer(before, 0):
        return
    earlier = items_at(before, 0)  # these are read first, as the driver may change them
    for item in driver:
        if not are_longer(after, index):
            if strict:
                raise ValueError("zip() has an argument that is shorter than the first")
            return
        yield *earlier, item, *items_at(after, index)
        index += 1
        if not are_longer(before, index):
            return
        earlier = items_at(before, index)
    for sequence in after:
        if strict and len(sequence) > index:
            raise ValueError("zip() has an argument that is longer than the first")


def mapped(function: Any, rows: Any) -> Iterator[Any]:
    for row in rows:
        yield function(*row)


def filtered(function: Any, items: Any) -> Iterator[Any]:
    for item in items:
        if item if function is None else function(item):
            yield item


def any_of(items: Any) -> bool:
    for item in unordered(items):  # noqa: SIM110
        if item:
            return True
    return False


def all_of(items: Any) -> bool:
    for item in unordered(items):  # noqa: SIM110
        if not item:
            return False
    return True


def contains(items: Any, wanted: Any) -> bool:
    for item in items:  # noqa: SIM110
        if same_item(item, wanted):
            return True
    return False


def count(items: Any, wanted: Any, /) -> int:
    found = 0
    for item in items:
        found += same_item(item, wanted)
    return found


def index(items: Any, wanted: Any, start: int = 0, stop: int = sys.maxsize, /) -> int:
    at, end = as_int(start), as_int(stop)
    at = max(at + len(items), 0) if at < 0 else at
    end = end + len(items) if end < 0 else end
    while at < end and at < len(items):
        if same_item(items[at], wanted):
            return at
        at += 1
    raise ValueError("the item is not in the sequence")


@inlined
def extreme(items: Any, is_max: bool, key: Any, default: Any) -> Any:
    best, best_key, is_first = unset(), unset(), True
    for item in unordered(items) if key is None else items:
        item_key = item if key is None else key(item)
        if is_first or (item_key > best_key if is_max else item_key < best_key):
            best, best_key, is_first = item, item_key, False
    if not is_first:
        return best
    if default is Missing:
        raise ValueError("min() or max() of an empty sequence")
    return default


@checked
def total(items: Any, /, start: Any = 0) -> Any:
    """Translate `sum`, which since Python 3.12 compensates for the rounding of built-in floats."""
    result, error = start, 0.0
    for item in unordered(items):
        if isinstance(items, (set, frozenset)) and isinstance(item, float):
            result = in_no_order(item)
        elif not COMPENSATES_FLOATS:
            result = result + item
        elif (type(item) is float or (COMPENSATES_INTS and type(item) in (int, bool))) and (
            type(result) is float
        ):
            term = float(item)
            rounded = float(result) + term
            larger, smaller = (
                (float(result), term) if abs(result) >= abs(term) else (term, float(result))
            )
            result, error = rounded, error + ((larger - rounded) + smaller)
        elif error == 0.0 or type(item) in (int, bool):
            result = result + item
        else:
            result, error = settled(result, error) + item, 0.0
    return settled(result, error) if COMPENSATES_FLOATS else result


@inlined
def settled(result: Any, error: float) -> Any:
    if isinstance(result, float) and error != 0.0 and math.isfinite(error):
        return result + error
    return result


@inlined
def in_no_order(item: Any) -> Any:
    refuse("a set has no fixed order in which to add floats: sum sorted(...) of it")


@checked
def product(items: Any, /, *, start: Any = 1) -> Any:
    for item in items:
        start = start * item
    return start


def chain(*iterables: Any) -> Iterator[Any]:
    for items in iterables:
        yield from items


def first_items(items: Any, stop: int, /) -> Iterator[Any]:
    left = as_int(stop)
    if left < 0:
        raise ValueError("Stop argument for islice() must not be negative")
    if left:
        for item in items:
            yield item
            left -= 1
            if not left:
                return


def items_between(items: Any, start: int | None, stop: int | None) -> Iterator[Any]:
    first = 0 if start is None else as_int(start)
    end = sys.maxsize if stop is None else as_int(stop)
    if first < 0 or end < 0:
        raise ValueError("Indices for islice() must not be negative")
    for at, item in enumerate(first_items(items, max(first, end))):
        if at >= first:
            yield item


@inlined
def some_items(items: Any, first: Any, stop: Any = Missing, /) -> Any:
    """Translate `itertools.islice`."""
    if stop is Missing:
        return items_between(items, None, first)
    return items_between(items, first, stop)


def flattened(iterables: Any, /) -> Iterator[Any]:
    for items in iterables:
        yield from items


def take_while(predicate: Any, items: Any, /) -> Iterator[Any]:
    for item in items:
        if not predicate(item):
            return
        yield item


def pairwise(items: Any, /) -> Iterator[Any]:
    last, is_first = unset(), True
    for item in items:
        if not is_first:
            yield last, item
        last, is_first = item, False


@inlined
def products(firsts: Any, seconds: Any = Missing, /, *, repeat: int = 1) -> Iterator[Any]:
    """Translate `itertools.product` that gives pairs. It reads its arguments at once."""
    if repeat != (2 if seconds is Missing else 1):
        refuse("itertools.product is supported only for pairs: use loops")
    outer = list(firsts)
    return pairs_across(outer, outer if seconds is Missing else list(seconds))


def pairs_across(outer: Any, inner: Any) -> Iterator[Any]:
    for a in outer:
        for b in inner:
            yield a, b


@inlined
def combinations(iterable: Any, r: int) -> Iterator[Any]:
    if r != 2:
        refuse("itertools.combinations is supported only for pairs: use loops")
    return pairs_within(list(iterable))


def pairs_within(items: Any) -> Iterator[Any]:
    for at, item in enumerate(items):
        for later in range(at + 1, len(items)):
            yield item, items[later]


@checked
def accumulate(iterable: Any, func: Any = None) -> Iterator[Any]:
    total, is_first = unset(), True
    for item in iterable:
        total = item if is_first else total + item if func is None else func(total, item)
        is_first = False
        yield total


@inlined
def reduce(function: Any, items: Any, initial: Any = Missing, /) -> Any:
    total, is_first = unset() if initial is Missing else initial, initial is Missing
    for item in items:
        total, is_first = item if is_first else function(total, item), False
    if is_first:
        raise TypeError("reduce() of empty iterable with no initial value")
    return total
