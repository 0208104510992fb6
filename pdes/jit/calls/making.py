"""Translates the making of arrays: `np.zeros`, `np.array` and the like."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pdes.jit.builder import Builder
from pdes.jit.ir import Operand
from pdes.jit.types import arrays
from pdes.jit.types.arrays import Array, check_dtype, is_sequence, new_array, shape_of
from pdes.jit.types.enums import Member
from pdes.jit.types.known import Data, in_memory
from pdes.jit.types.numbers import INT, Number, integer, number_type, too_large
from pdes.jit.types.text import Literal
from pdes.jit.types.tuples import Tuple, pack, unpack
from pdes.jit.types.wide import Wide
from pdes.jit.values import NONE, Type, Unsupported, Value, members_of
from pdes.support.number_types import DTYPES, is_number_enum


def dtype_in(value: Value, default: str | None) -> Any:
    """Return the name of the dtype that an argument stands for."""
    if value.type is NONE.type:
        return default
    known = getattr(value.type, "value", None)
    if not (type(value.type) is Literal or isinstance(known, type | np.dtype)):
        raise Unsupported(f"a dtype must be a constant, such as np.int64, and not {value.type}")
    return check_dtype(np.dtype(known))


def lengths_in(out: Builder, shape: Value) -> list[Operand]:
    """Return the lengths in a shape, once it is sure that such an array can be addressed."""
    if is_sequence(shape) and type(shape.type) is not Tuple:
        raise Unsupported(f"a shape must be an int or a tuple of them, and not {shape.type}")
    lengths = [out.to_int(x) for x in (unpack(shape) if is_sequence(shape) else [shape])]
    size: Operand = 8
    for length in lengths:
        out.fail_if(length < 0, lambda: ValueError("negative dimensions are not allowed"))
        size, has_overflowed = out.overflowing("mul", size, length)
        out.fail_if(has_overflowed, too_large)
    return lengths


def dtypes_within(of: Type) -> tuple[set[frozenset[str]], set[int]]:
    """Return the dtypes that each number in a nest of sequences may have, and their depths."""
    if type(of) is Array:
        return {frozenset({of.dtype})}, {of.ndim}
    inner = [INT] if of.cls is range else of.items if type(of) is Tuple else None
    if inner is None and hasattr(of, "item") and not issubclass(of.cls, dict | set | frozenset):
        inner = [of.item.get()]
    if inner is not None:
        found = [dtypes_within(each) for each in inner]
        return {x for dtypes, _ in found for x in dtypes}, {
            x + 1 for _, depths in found for x in depths
        } or {1}
    if type(of) is Data:
        return dtypes_within(of.stored())
    names, depths = set(), set()
    for each in members_of(of):
        if type(each) in (Number, Wide) or (type(each) is Member and is_number_enum(each.cls)):
            cls = each.number.cls if type(each) is Member else each.cls
            names |= {
                np.dtype(cls).name if x == "python" else x
                for x in getattr(each, "dtypes", ["python"])
            }
            depths.add(0)
        elif each is of:
            raise Unsupported(f"an array of {of} is not supported")
        elif each is not NONE.type:  # an optional number that is None raises when it is stored
            dtypes, inner_depths = dtypes_within(each)
            names, depths = names.union(*dtypes), depths | inner_depths
    return {frozenset(names)} - {frozenset()}, depths


def inferred_dtype(choices: set[frozenset[str]]) -> str:
    """Return the dtype that NumPy gives numbers, whichever of its choices each one has."""
    sure = [next(iter(names)) for names in choices if len(names) == 1]
    found = {np.result_type(name, *sure).name for names in choices for name in names} or {"float64"}
    if len(found) > 1:
        raise Unsupported("the dtype of this array would depend on its values: give it a dtype")
    return check_dtype(np.dtype(found.pop()))


def call_array(out: Builder, source: Value, /, dtype: Value = NONE) -> Value:
    def copy(member: Value) -> Value:
        member = in_memory(out, member)
        choices, depths = dtypes_within(member.type)
        if len(depths) != 1 or depths == {0}:
            raise Unsupported(f"an array made of {member.type} needs one or more fixed dimensions")
        name = dtype_in(dtype, None) or inferred_dtype(choices)
        shape = shape_from(out, member, depths.pop())
        if dtype.type is NONE.type and name != "float64" and type(member.type) is not Array:
            empty = "an empty array is of float64 unless it is given a dtype, so give it one"
            out.fail_if(shape[0] == 0, lambda: TypeError(empty))
        made = new_array(
            out,
            name,
            lengths_in(out, pack([*map(integer, shape)])) if len(shape) > 1 else shape,
        )
        fill(out, made, member)
        return made

    return out.dispatch(source, copy)


def shape_from(out: Builder, source: Value, depth: int) -> list[Operand]:
    """Return the shape of a nest of sequences, as its first items show it."""
    if type(source.type) is Array:
        return list(shape_of(source))
    size = out.length(source)
    if depth == 1:
        return [size]
    out.fail_if(size == 0, lambda: ValueError("compiled code cannot make an array of no rows"))
    return [size, *shape_from(out, out.get_item(source, integer(0)), depth - 1)]


def fill(out: Builder, target: Value, source: Value) -> None:
    """Copy a nest of sequences into an array of its shape, or raise if it is ragged."""
    dtype, is_array = target.type.dtype, type(source.type) is Array
    if not target.type.ndim:
        arrays.set_element(out, target, 0, arrays.converted(out, dtype, source))
        return
    lengths = shape_of(source) if is_array else [out.length(source)]
    for ours, theirs in zip(shape_of(target), lengths, strict=False):
        if ours is not theirs:
            out.fail_if(
                ours != theirs, lambda: ValueError("the rows of an array must be of one length")
            )
    if is_array and source.type.dtype == dtype:
        size = arrays.size_of(target) * target.type.itemsize
        out.copy_bytes(arrays.start_of(target), arrays.start_of(source), size)
    elif is_array:
        with out.repeat(arrays.size_of(target)) as index:
            item = arrays.converted(out, dtype, arrays.element(out, source, index))
            arrays.set_element(out, target, index, item)
    elif type(source.type) is Tuple:
        for index, item in enumerate(unpack(source)):
            out.dispatch(item, lambda x: fill(out, arrays.row_of(target, index), x))  # noqa: B023
    else:
        with out.repeat(lengths[0]) as index:
            row = arrays.row_of(target, index)
            out.dispatch(
                out.get_item(source, integer(index)), lambda x: fill(out, row, in_memory(out, x))
            )


def as_array(out: Builder, source: Value, /, dtype: Value = NONE) -> Value:
    """Translate `np.asarray`."""

    def convert(member: Value) -> Value:
        is_ready = (
            type(member.type) is Array and dtype_in(dtype, member.type.dtype) == member.type.dtype
        )
        return member if is_ready else call_array(out, member, dtype)

    return out.dispatch(source, convert)


def call_full(out: Builder, shape: Value, fill_value: Value, dtype: Value = NONE) -> Value:
    name = dtype_in(dtype, None) or inferred_dtype(dtypes_within(fill_value.type)[0])
    made = new_array(out, name, lengths_in(out, shape))
    out.dispatch(fill_value, lambda value: arrays.assign(out, made, value))
    return made


def filled_with(number: int) -> Callable[..., Value]:
    def call(out: Builder, shape: Value, dtype: Value = NONE) -> Value:
        return call_full(out, shape, integer(number), out.constant(dtype_in(dtype, "float64")))

    return call


def call_full_like(out: Builder, model: Value, /, fill_value: Value, dtype: Value = NONE) -> Value:
    def make(array: Value) -> Value:
        name = out.constant(dtype_in(dtype, array.type.dtype))
        return call_full(out, out.get_attribute(array, "shape"), fill_value, name)

    return out.dispatch(as_array(out, model), make)


def like(number: int) -> Callable[..., Value]:
    return lambda out, model, /, dtype=NONE: call_full_like(out, model, integer(number), dtype)


def call_arange(out: Builder, *bounds: Value) -> Value:
    if any(each.cls is float for bound in bounds for each in members_of(bound.type)):
        raise Unsupported("only integers are supported as the bounds of np.arange")
    return call_array(out, out.call_function(range, [*bounds], {}), out.constant("int64"))


def cast(name: str) -> Callable[..., Value]:
    def call(out: Builder, value: Value, /) -> Value:
        if is_sequence(value):
            return as_array(out, value, out.constant(name))
        return Value(number_type(name), arrays.converted(out, name, value))

    return call


CALLS: dict[Any, Any] = {
    np.array: call_array,
    np.asarray: as_array,
    np.copy: call_array,
    np.ndarray.copy: call_array,
    np.ndarray.astype: call_array,
    np.arange: call_arange,
    np.empty: filled_with(0),
    np.zeros: filled_with(0),
    np.ones: filled_with(1),
    np.full: call_full,
    np.full_like: call_full_like,
    np.empty_like: like(0),
    np.zeros_like: like(0),
    np.ones_like: like(1),
    **{np.dtype(name).type: cast(name) for name in DTYPES},
}
