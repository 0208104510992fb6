"""A program's machine code, with the constants, callbacks and converters that it runs on."""

from collections.abc import Callable, Hashable
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from pdes.heap import frame, natives, wide
from pdes.heap.callbacks import Callback
from pdes.heap.converters import Session
from pdes.heap.packing import ConstantTable
from pdes.jit import ir, machine
from pdes.jit.builder import Builder
from pdes.jit.calls import draws
from pdes.jit.types.blocks import Heap, shape_for
from pdes.jit.values import Type, Value, positions, reachable
from pdes.kernel import rng
from pdes.state.copier import Copier

# `hold` adds a reference to an object, unless there is none or Python has made it immortal. `fail`
# runs the callback that raises, and notes the user's line.
PRELUDE = f"""
define internal void @hold(i64 %object) alwaysinline nounwind {{
  %is_null = icmp eq i64 %object, 0
  br i1 %is_null, label %done, label %count
count:
  %place = inttoptr i64 %object to ptr
  %old = load i32, ptr %place
  %is_mortal = icmp sge i32 %old, 0
  %step = zext i1 %is_mortal to i32
  %new = add i32 %old, %step
  store i32 %new, ptr %place
  br label %done
done:
  ret void
}}
declare i64 @pdes_PYTHON(i64, i64) nounwind cold
define internal fastcc void @fail(i64 %frame, i64 %callback, i64 %site) noinline cold nounwind {{
  %status = call i64 @pdes_PYTHON(i64 %frame, i64 %callback)
  %address = add i64 %frame, {frame.SITE}
  %place = inttoptr i64 %address to ptr
  store i64 %site, ptr %place
  ret void
}}
"""


class Tables:
    """What translation numbers as it goes: constants, the user's lines, and callbacks."""

    def __init__(self) -> None:
        self.constants: dict[Hashable, tuple[int, Any, Type]] = {}  # the offset, value and type
        self.size = 8  # the first word is the empty block
        self.sites: dict[tuple[CodeType, int], int] = {}
        self.callbacks: dict[Hashable, tuple[int, tuple[Any, ...]]] = {}

    def load_word(self, out: Builder, offset: int, kind: str = ir.INT) -> ir.Operand:
        table = out.load_word(ir.INT, out.frame + frame.CONSTANTS, is_fixed=True)
        return out.load_word(kind, table + offset, is_fixed=True)

    def load(self, out: Builder, value: Any, of: Type, key: Hashable) -> Value:
        key = key or (value if type(value) in (str, int) else (id(value),)), of
        if key not in self.constants:
            self.constants[key] = self.size, value, of
            self.size += 8 * len(of.words)
        places = zip(positions(of.words), of.words, strict=True)
        return Value(of, *(self.load_word(out, self.constants[key][0] + at, x) for at, x in places))

    def site_of(self, code: CodeType, line: int) -> int:
        return self.sites.setdefault((code, line), len(self.sites) + 1)

    def callback(self, *description: Any) -> Callable[[], int]:
        """Return what numbers a callback, if its code is kept. Refuse what Python cannot take."""
        arguments = description[2]
        for each in reachable([arguments]):
            each.check_convertible()

        def number() -> int:
            key = essence_of(description)
            return self.callbacks.setdefault(key, (len(self.callbacks), description))[0]

        return number


def essence_of(value: Any) -> Hashable:
    """Return a key that is equal for callbacks that do the same, so like code has one text."""
    if type(value) is tuple:
        return tuple(map(essence_of, value))
    if type(value) is partial and not value.keywords:
        return partial, essence_of((value.func, *value.args))
    if type(value) is FunctionType and value.__module__.startswith("pdes."):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return value.__code__, essence_of((*cells, value.__defaults__))
    return value if isinstance(value, str | Type) else id(value)


class Image:
    """Machine code that is ready to run. `addresses` are those of its entries, by symbol."""

    def __init__(
        self,
        tables: Tables,
        text: str,
        declarations: dict[str, str],
        entries: list[str],
        symbols: dict[str, int],
        python_symbol: str,
    ) -> None:
        declarations.pop(f"pdes_{python_symbol}", None)
        prelude = PRELUDE.replace("PYTHON", python_symbol)
        self.text = "\n".join([*declarations.values(), prelude, text, ir.METADATA])
        self.entries = entries
        self.symbols = (
            frame.SYMBOLS | natives.SYMBOLS | wide.SYMBOLS | rng.SYMBOLS | draws.symbols() | symbols
        )
        self.converters: dict[Type, Any] = {}
        self.constants, self.origins = ConstantTable(), list[Any]()
        self.sites = [
            f'In compiled code: File "{code.co_filename}", line {line}, in {code.co_name}'
            for code, line in tables.sites
        ]
        self.callbacks = [
            Callback(function, keywords, self.convert(arguments), self.convert(result), name)
            for _, (function, keywords, arguments, result, name) in tables.callbacks.values()
        ]
        self.encoder = self.new_session()
        words = [id(self.constants.empty).to_bytes(8, "little")]
        self.held = []
        for _, value, of in tables.constants.values():
            data, holder = self.encoder.to_words(self.convert(of), value, True, self.shape_of(of))
            words.append(data)
            self.held.append(holder)
        self.table = np.frombuffer(b"".join(words), np.int64)
        self.addresses: dict[str, int] = {}

    def load(self) -> None:
        """Compile the text, or find its machine code in the cache."""
        symbols = {f"pdes_{name}": address for name, address in self.symbols.items()}
        addresses = machine.load(self.text, symbols, self.entries)
        self.addresses = dict(zip(self.entries, addresses, strict=True))

    def note_site(self, error: BaseException, site: int) -> None:
        """Add to an error the user's line at which compiled code failed, if that is known."""
        if site:
            error.add_note(self.sites[site - 1])

    def new_session(self) -> Any:
        return Session(self.constants, self.origins, Copier().copy)

    def shape_of(self, of: Type) -> int:
        """Return the shape of a block that holds one value."""
        return shape_for(of.words, [of], None)

    def convert(self, of: Type) -> Any:
        """Return the converter for a type."""
        if not isinstance(of, Heap):
            return of.converter(self.convert)
        if of not in self.converters:
            is_shareable = not any(x.is_mutable_in_python() for x in reachable([of]))
            self.converters[of] = of.new_converter(is_shareable)
            of.link(self.converters[of], self.convert)
        return self.converters[of]
