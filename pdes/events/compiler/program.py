"""A model's handlers as machine code, and its LPs as bytes: all that the kernel needs of them."""

import inspect
from collections.abc import Hashable, Iterable
from types import FunctionType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.errors import ModelError
from pdes.events.compiler.context import EventScope
from pdes.events.compiler.layout import StateLayout, format_of
from pdes.jit import cache
from pdes.jit.emitter import render
from pdes.jit.frame import MAX_WORDS
from pdes.jit.specialise import TranslationUnit, infer_to_fixed_point
from pdes.jit.types import (
    CTX,
    SELF,
    Static,
    TupleType,
    Type,
    Unsupported,
    Value,
    flatten,
    rebuild,
    type_of,
    words_of,
)
from pdes.kernel.handlers import HandlerTable, classify_lps
from pdes.kernel.validation import hidden_error
from pdes.model import Model, build_lps
from pdes.state.ownership import check_ownership
from pdes.support.annotations import signature

START = ("start", TupleType(()))


class EventUnit(TranslationUnit):
    """One translation pass, from each `start` through every handler that a send names."""

    scope = EventScope
    decorator = "helper"
    fallback = "leave out compiled=True, or --compiled"
    has_safepoints_in_all_loops = True  # on a speculative state, any loop may be all but endless

    def __init__(
        self,
        layouts: list[StateLayout],
        inferred_types: dict[Hashable, dict[str, Type]],
        specialisations: Iterable[tuple[str, Type]],
    ) -> None:
        super().__init__(inferred_types)
        self.layouts, self.specialisations = layouts, list(specialisations)
        self.entries: dict[tuple[int, int], str] = {}  # by class and specialisation; `start` is -1
        for layout in layouts:
            layout.arrange()  # the last pass may have widened a field

    def translate(self) -> str:
        specialisation = -1
        while specialisation < len(self.specialisations):
            name, args = self.specialisations[specialisation] if specialisation >= 0 else START
            for kind, layout in enumerate(self.layouts):
                if callable(getattr(layout.cls, name, None)):
                    self.entries[kind, specialisation] = self.entry(layout, name, args)
            specialisation += 1
        return "\n".join(self.lines)

    def specialisation(self, name: str, args: Type) -> int:
        """Return the number of a handler's name with these argument types, and queue a new one."""
        if (name, args) not in self.specialisations:
            self.specialisations.append((name, args))
        return self.specialisations.index((name, args))

    def entry(self, layout: StateLayout, name: str, args: Type) -> str:
        """Write the function that the kernel calls: it unpacks an event's words for a handler."""
        handler, holder = inspect.getattr_static(layout.cls, name), f"{layout.cls.__name__}.{name}"
        if layout.has(name):
            raise ModelError(f"Cannot compile {holder}. {hidden_error(layout.cls, name)}")
        if not isinstance(handler, FunctionType):
            raise ModelError(f"Cannot compile {holder}: a compiled handler is a plain method.")
        scope = EventScope(self, layout, handler, {})
        scope.out.where = holder
        values = [Value(SELF), Value(CTX), *scope.out.load(args, "a", 0).items()]
        try:
            signature(handler, follow_wrapped=False).bind(*values)
        except TypeError as error:  # another class's handler of this name may be the one meant
            message = f"{holder}(): {error}"
            scope.out.fail(lambda: TypeError(message))
        else:
            try:
                self.call(scope, handler, values, {}, uses_result=False)
            except Unsupported as reason:
                raise ModelError(f"Cannot compile {holder}: {reason}.") from None
        symbol = f"entry{len(self.entries)}"
        self.lines += [
            "@entry",
            f"def {symbol}(f, s, a):",
            *render([*scope.out.top, "return 0"]),
            "",
        ]
        return symbol


class CompiledModel:
    """An event model's machine code, and the conversions between its objects and bytes.

    `calls` are the pending events of a resumed run, which need entries as if they had been sent.
    """

    def __init__(self, model: Model, calls: Iterable[Any] = ()) -> None:
        self.originals = build_lps(model, range(len(model)))
        check_ownership(enumerate(self.originals))
        kinds, kind_of = classify_lps(self.originals)
        self.layouts: dict[type, StateLayout] = {}
        for kind in range(len(kinds)):
            members = [self.originals[lp] for lp in np.flatnonzero(kind_of == kind).tolist()]
            self.layouts[type(members[0])] = StateLayout(members)
        waiting = {specialisation_for(*call[6:]): None for call in calls if call[4] >= 0}
        unit, source = infer_to_fixed_point(
            lambda inferred_types: EventUnit(list(self.layouts.values()), inferred_types, waiting)
        )
        for layout in unit.layouts:
            try:
                layout.prepare()
            except Unsupported as reason:
                raise ModelError(f"Cannot compile {layout.cls.__name__}: {reason}.") from None
        module = cache.load(source)

        # The kernel counts specialisations back from the end of its table of handlers.
        self.handler_table = HandlerTable(
            kinds, kind_of, [name for name, _ in reversed(unit.specialisations)]
        )
        self.sizes = [layout.size for layout in self.layouts.values()]
        self.words = max((len(words_of(args)) for _, args in unit.specialisations), default=0)
        self.callbacks, self.specialisations = unit.callbacks, unit.specialisations
        self.addresses: NDArray[Any] = np.zeros(
            (len(kinds), len(self.handler_table.names)), np.uintp
        )
        for (kind, specialisation), symbol in unit.entries.items():
            self.addresses[kind, -1 - specialisation] = getattr(module, symbol).address

    def encode(self, lp: int) -> bytes:
        original = self.originals[lp]
        return self.layouts[type(original)].encode(original)

    def decode(self, lp: int, data: bytes) -> Any:
        original = self.originals[lp]
        return self.layouts[type(original)].decode(original, data)

    def relocate(self, lp: int, data: bytes) -> bytes:
        """Adapt a state from another process, whose tables may lie at other addresses."""
        original = self.originals[lp]
        return self.layouts[type(original)].relocate(original, data)

    def encode_args(self, name: str, args: tuple[Any, ...]) -> tuple[int, bytes]:
        """Return the handler's number for a call, and its arguments as words."""
        specialisation = specialisation_for(name, args)
        number = len(self.handler_table.names) - 1 - self.specialisations.index(specialisation)
        return number, format_of(specialisation[1]).pack(*flatten(specialisation[1], args))

    def decode_args(self, handler: int, data: bytes) -> Any:
        of = (
            self.specialisations[len(self.handler_table.names) - 1 - handler][1]
            if handler
            else TupleType(())
        )
        return rebuild(of, iter(format_of(of).unpack_from(data)))


def specialisation_for(name: str, args: tuple[Any, ...]) -> tuple[str, Type]:
    """Return the name and argument types of a pending event from a checkpoint."""

    def type_for(value: Any) -> Type:
        if type(value) is tuple:
            return TupleType(tuple(map(type_for, value)))
        if found := Static(value) if isinstance(value, str | None) else type_of(value):
            return found
        raise Unsupported(f"a {type(value).__name__} is not a number")

    try:
        if len(words_of(of := type_for(args))) > MAX_WORDS:
            raise Unsupported("there are too many")
    except Unsupported as reason:
        raise ModelError(f"Cannot compile the arguments of a pending {name}: {reason}.") from None
    return name, of
