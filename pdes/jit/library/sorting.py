"""Sorting, `heapq` and `bisect`. A heap's items end up just where Python's would."""

from typing import Any

from pdes.jit.library.intrinsics import as_int, inlined, reject_nan, unordered


def reject_nans(keys: Any) -> None:
    for key in keys:
        reject_nan(key)


def order_of(keys: Any, reverse: bool) -> list[int]:
    """Return the positions of keys in sorted order, by a stable merge sort."""
    size, width = len(keys), 1
    order, merged = list(range(size)), [0] * size
    if size > 1:
        reject_nans(keys)
    while width < size:
        for start in range(0, size, 2 * width):
            left, middle, end = start, min(start + width, size), min(start + 2 * width, size)
            right = middle
            for index in range(start, end):
                takes_right = left == middle
                if left < middle and right < end:
                    earlier, later = order[left], order[right]
                    takes_right = bool(
                        keys[earlier if reverse else later] < keys[later if reverse else earlier]
                    )
                merged[index] = order[right if takes_right else left]
                left, right = left + (not takes_right), right + takes_right
        order, merged, width = merged, order, 2 * width
    return order


@inlined
def in_order(items: Any, /, *, key: Any = None, reverse: bool = False) -> Any:
    found = list(unordered(items) if key is None else items)
    found.sort(key=key, reverse=reverse)
    return found


@inlined
def smallest(n: int, iterable: Any, key: Any = None) -> Any:
    return in_order(iterable, key=key)[: max(n, 0)]


@inlined
def largest(n: int, iterable: Any, key: Any = None) -> Any:
    return in_order(iterable, key=key, reverse=True)[: max(n, 0)]


def rise(heap: Any, top: int, at: int) -> None:
    """Move an item up, but not above `top`, while it is less than its parent."""
    item = heap[at]
    while at > top and item < heap[at - 1 >> 1]:
        heap[at] = heap[at - 1 >> 1]
        at = at - 1 >> 1
    heap[at] = item


def sink(heap: Any, top: int) -> None:
    """Move an item down to a leaf, always by the lesser child, and then let it rise."""
    item, at, size = heap[top], top, len(heap)
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and not heap[child] < heap[child + 1]:
            child += 1
        heap[at], at = heap[child], child
    heap[at] = item
    rise(heap, top, at)


def push(heap: Any, item: Any, /) -> None:
    heap.append(item)
    rise(heap, 0, len(heap) - 1)


def pop(heap: Any, /) -> Any:
    last = heap.pop()
    return replace(heap, last) if heap else last


def replace(heap: Any, item: Any, /) -> Any:
    least, heap[0] = heap[0], item
    sink(heap, 0)
    return least


def push_pop(heap: Any, item: Any, /) -> Any:
    return replace(heap, item) if heap and heap[0] < item else item


def heapify(heap: Any, /) -> None:
    for top in range(len(heap) // 2 - 1, -1, -1):
        sink(heap, top)


@inlined
def bisect(items: Any, wanted: Any, lo: int, hi: Any, key: Any, is_right: bool) -> int:
    low, high = as_int(lo), len(items) if hi is None else as_int(hi)
    if low < 0:
        raise ValueError("lo must be non-negative")
    while low < high:
        middle = low + (high - low) // 2
        item = items[middle] if key is None else key(items[middle])
        if not wanted < item if is_right else item < wanted:
            low = middle + 1
        else:
            high = middle
    return low


def bisect_left(a: Any, x: Any, lo: int = 0, hi: Any = None, *, key: Any = None) -> int:
    return bisect(a, x, lo, hi, key, False)


def bisect_right(a: Any, x: Any, lo: int = 0, hi: Any = None, *, key: Any = None) -> int:
    return bisect(a, x, lo, hi, key, True)


def insort_left(a: Any, x: Any, lo: int = 0, hi: Any = None, *, key: Any = None) -> None:
    a.insert(bisect_left(a, x if key is None else key(x), lo, hi, key=key), x)


def insort_right(a: Any, x: Any, lo: int = 0, hi: Any = None, *, key: Any = None) -> None:
    a.insert(bisect_right(a, x if key is None else key(x), lo, hi, key=key), x)
