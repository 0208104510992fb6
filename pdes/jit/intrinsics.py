"""Numba intrinsics for generated code: raw loads and stores, overflow tests, and C calls.

Addresses are plain integers. The frame is that of `pdes.kernel.context`, and its calls are those
that `pdes.kernel.callbacks.attach` puts there, in the same order.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pdes.jit.frame import CALLS, KERNEL_CALLS, LIBM
from pdes.jit.types import DTYPES

WORD, DOUBLE = ir.IntType(64), ir.DoubleType()
NUMBA_TYPES = {int: types.int64, float: types.float64}


def define(name: str, signature: Any, build: Callable[..., Any]) -> Any:
    """Define an intrinsic whose instructions `build(builder, *arguments)` adds."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        result = build(builder, *arguments)
        return context.get_dummy_value() if signature.return_type is types.void else result

    # Numba reads the number of arguments from the function's own signature.
    typers = [
        lambda context, a: (signature, generate),
        lambda context, a, b: (signature, generate),
        lambda context, a, b, c: (signature, generate),
        lambda context, a, b, c, d: (signature, generate),
        lambda context, a, b, c, d, e: (signature, generate),
    ]
    typer: Any = typers[len(signature.args) - 1]
    typer.__name__ = name
    return intrinsic(typer)


def memory_access(dtype: str) -> dict[str, Any]:
    """Return the recipes of `load_`, `store_` and `fixed_`, a load of unchanging memory."""
    is_float = dtype == "float64"
    stored = DOUBLE if is_float else ir.IntType(int(dtype.partition("int")[2] or 8))
    number = types.float64 if is_float else types.int64

    def load(builder: Any, address: Any, fixed: bool = False) -> Any:
        value = builder.load(builder.inttoptr(address, stored.as_pointer()))
        if fixed:  # while the entry runs, so LLVM may take the load out of a loop
            value.set_metadata("invariant.load", builder.module.add_metadata([]))
        widen = builder.sext if dtype.startswith("int") else builder.zext
        return value if is_float else widen(value, WORD)

    def store(builder: Any, address: Any, value: Any) -> None:
        narrowed = value if is_float else builder.trunc(value, stored)
        builder.store(narrowed, builder.inttoptr(address, stored.as_pointer()))

    return {
        f"load_{dtype}": (number(types.int64), load),
        f"fixed_{dtype}": (number(types.int64), partial(load, fixed=True)),
        f"store_{dtype}": (types.void(types.int64, number), store),
    }


def overflow_test(operation: str) -> dict[str, Any]:
    def build(builder: Any, a: Any, b: Any) -> Any:
        return builder.extract_value(getattr(builder, f"s{operation}_with_overflow")(a, b), 1)

    return {f"{operation}_overflows": (types.boolean(types.int64, types.int64), build)}


def kernel_call(index: int, name: str, parameters: tuple[type, ...]) -> dict[str, Any]:
    """Return the recipe of a call through entry `index` of the frame's table of functions."""

    def build(builder: Any, frame: Any, *arguments: Any) -> Any:
        shape = ir.FunctionType(WORD, [WORD, *(argument.type for argument in arguments)])
        slot = builder.add(frame, WORD(CALLS + 8 * index))
        address = builder.load(builder.inttoptr(slot, WORD.as_pointer()))
        return builder.call(builder.inttoptr(address, shape.as_pointer()), [frame, *arguments])

    return {f"kernel_{name}": (types.int64(types.int64, *map(NUMBA_TYPES.get, parameters)), build)}


def libm_call(name: str, count: int) -> dict[str, Any]:
    """Return the recipe of a call of the very C function that Python calls.

    LLVM must not treat it as a built-in: it would turn pow(x, 2) into x * x, for one.
    """

    def build(builder: Any, *arguments: Any) -> Any:
        shape = ir.FunctionType(DOUBLE, [DOUBLE] * count)
        function = cgutils.get_or_insert_function(builder.module, shape, name)
        function.attributes.add("nobuiltin")
        return builder.call(function, arguments)

    return {f"libm_{name}": (types.float64(*[types.float64] * count), build)}


def make_intrinsics() -> dict[str, Any]:
    parts = [
        *map(memory_access, DTYPES),
        *map(overflow_test, ("add", "sub", "mul")),
        *(kernel_call(index, *call) for index, call in enumerate(KERNEL_CALLS.items())),
        *(libm_call(*call) for call in LIBM.items()),
    ]
    return {name: define(name, *recipe) for part in parts for name, recipe in part.items()}


INTRINSICS = make_intrinsics()
