"""A model's handlers as machine code, and its LPs as bytes: all that the kernel needs of them."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pdes.errors import ModelError
from pdes.jit import cache
from pdes.jit.layout import Layout
from pdes.jit.names import Widened
from pdes.jit.types import Refusal, Type, words_of
from pdes.jit.unit import Unit
from pdes.kernel.directory import Directory, take_census
from pdes.model import Model, build_lps
from pdes.state.ownership import check_ownership


class Program:
    def __init__(self, model: Model) -> None:
        self.originals = build_lps(model, range(len(model)))
        check_ownership(enumerate(self.originals))
        kinds, kind_of = take_census(self.originals)
        self.layouts: dict[type, Layout] = {}
        for kind in range(len(kinds)):
            members = [self.originals[lp] for lp in np.flatnonzero(kind_of == kind).tolist()]
            self.layouts[type(members[0])] = Layout(members)
        unit, source = translate(list(self.layouts.values()))
        module = cache.load(source)

        # The kernel counts variants back from the directory's end.
        self.directory = Directory(kinds, kind_of, [name for name, _ in reversed(unit.variants)])
        self.sizes = [layout.size for layout in self.layouts.values()]
        self.words = max((len(words_of(args)) for _, args in unit.variants), default=0)
        self.sites = unit.sites
        self.addresses: NDArray[Any] = np.zeros((len(kinds), len(self.directory.names)), np.uintp)
        for (kind, variant), symbol in unit.entries.items():
            self.addresses[kind, -1 - variant] = getattr(module, symbol).address

    def encode(self, lp: int) -> bytes:
        original = self.originals[lp]
        return self.layouts[type(original)].encode(original)

    def decode(self, lp: int, data: bytes) -> Any:
        original = self.originals[lp]
        return self.layouts[type(original)].decode(original, data)


def translate(layouts: list[Layout]) -> tuple[Unit, str]:
    """Types only widen, and can do so only a few times each, so this ends."""
    facts: dict[Hashable, dict[str, Type]] = {}
    while True:
        unit = Unit(layouts, facts)
        try:
            source = unit.translate()
        except Widened:
            for layout in layouts:
                layout.arrange()
            continue
        for layout in layouts:
            try:
                layout.prepare()
            except Refusal as refusal:
                raise ModelError(f"Cannot compile {layout.cls.__name__}: {refusal}.") from None
        return unit, source
