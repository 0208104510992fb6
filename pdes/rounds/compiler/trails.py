"""Reads a trail from a `BlockStore`, by the formula in `pdes.rounds.decay`."""

import functools
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

from pdes.jit import ir
from pdes.jit.builder import Builder
from pdes.jit.ir import Operand
from pdes.jit.types.numbers import FLOAT, integer
from pdes.jit.values import Value
from pdes.rounds import decay
from pdes.rounds.compiler.draws import mix
from pdes.rounds.compiler.fields import step_word
from pdes.rounds.compiler.offsets import BLOCK_BITS, ROUND, TRAILS


@functools.cache
def formula() -> Any:
    """Load `decay` again from its source, since Cython's functions have none."""
    spec: Any = spec_from_file_location(decay.__name__, Path(decay.__file__).with_name("decay.py"))
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def strength(out: Builder, place: Operand) -> Value:
    """The frame has the store's table, blocks and key, and then `decay`, `fuzz` and `most`."""
    table, blocks, key = (step_word(out, TRAILS + at) for at in (0, 8, 16))
    block = out.load("int32", table + 4 * (place >> BLOCK_BITS), is_fixed=True)
    index = block << BLOCK_BITS | place & (1 << BLOCK_BITS) - 1
    stored = out.load("float64", blocks + 8 * index, is_fixed=True)

    def faded() -> Value:
        noise = integer(out.unsigned("lshr", mix(out, place, key), 11))
        settings = [Value(FLOAT, step_word(out, TRAILS + at, ir.FLOAT)) for at in (24, 32, 40)]
        round = Value(FLOAT, out.to_float(integer(step_word(out, ROUND))))
        return out.call_function(
            formula().strength_at, [Value(FLOAT, stored), noise, *settings, round], {}
        )

    return out.choose(stored == 0, lambda: Value(FLOAT, 0.0), faded)
