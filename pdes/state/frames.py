"""Keeps pandas' copy-on-write intact in a copy, and says what of a frame an LP owns.

A frame's *manager* holds its columns in *blocks*. The blocks and indexes that share memory are
listed in one *references* object, and pandas copies a block before a write if that lists another.
Pickle drops the list. A copy keeps overlapping memory, so it must keep the list too. A holder that
is left out of the copy stays listed as `ELSEWHERE`, so a write splits the same blocks either way.
"""

import sys
import weakref
from typing import Any

import numpy as np

from pdes.state.libraries import inherits, packages_of


class Elsewhere:
    """Stands for a block or an index that shares memory and was not copied."""


ELSEWHERE = Elsewhere()


def is_manager(cls: type) -> bool:
    return inherits(cls, "pandas", "BaseBlockManager")


def is_index(cls: type) -> bool:
    return inherits(cls, "pandas", "Index")


def is_references(cls: type) -> bool:
    return inherits(cls, "pandas", "BlockValuesRefs")


def holders(references: Any) -> list[Any]:
    """List the living blocks and indexes that share one memory."""
    found = [each() for each in getattr(references, "referenced_blocks", ())]
    return [holder for holder in found if holder is not None]


def protects_a_block(references: Any) -> bool:
    """Return whether a references object would make some block copy itself before a write."""
    found = holders(references)
    return len(found) > 1 and not all(is_index(type(holder)) for holder in found)


def shared_references(value: Any) -> list[Any]:
    """List the references of an index or of a manager's blocks, with None for any of no effect."""
    found = [value._references] if is_index(type(value)) else [x.refs for x in value.blocks]
    return [each if protects_a_block(each) else None for each in found]


def references_recipe(references: Any) -> tuple[Any, ...]:
    return make_references, (type(references), len(holders(references)))


def make_references(cls: Any, count: int) -> Any:
    references = cls()
    references.referenced_blocks.extend([weakref.ref(ELSEWHERE)] * count)
    return references


def link(value: Any, contents: tuple[Any, list[Any]]) -> None:
    """Restore an index or a manager, and list it or its blocks in place of `ELSEWHERE`."""
    state, all_references = contents
    if state is not None:
        value.__setstate__(state)
    name, own = ("_references", [value]) if is_index(type(value)) else ("refs", value.blocks)
    for holder, references in zip(own, all_references, strict=True):
        if references is not None:
            listed = references.referenced_blocks
            if listed and listed[0]() is ELSEWHERE:
                del listed[0]
            listed.append(weakref.ref(holder))
            setattr(holder, name, references)


def is_never_written(cls: type) -> bool:
    """Return whether pandas shares instances of a class freely, since it never writes to them."""
    return "pyarrow" in packages_of(cls) or inherits(
        cls, "pandas", "Index", "ExtensionDtype", "BaseOffset", "Interval", "Period", "SparseIndex"
    )


def copies_on_write() -> bool:
    pandas = sys.modules["pandas"]
    return int(pandas.__version__.split(".")[0]) >= 3 or pandas.options.mode.copy_on_write is True


def owned_values(manager: Any) -> list[Any]:
    """List the arrays that a manager may write to, and the objects in the cells of the others."""
    owned = []
    for block in manager.blocks:
        if not (protects_a_block(block.refs) and copies_on_write()):
            owned.append(block.values)
        elif isinstance(block.values, np.ndarray) and block.values.dtype.hasobject:
            owned += block.values.ravel().tolist()
    return owned


def entangled(managers: list[tuple[int, Any]]) -> tuple[tuple[int, Any], ...]:
    """Find two of these LPs' managers that alone share a block of several columns, or return ().

    A write splits such a block only while the other holder lives, and on two workers neither would
    see the other die. A holder outside the LPs, such as a global frame, outlives both.
    """
    owners = {id(block): pair for pair in managers for block in pair[1].blocks}
    for lp, manager in managers:
        for references in filter(None, shared_references(manager)):
            blocks = [each for each in holders(references) if not is_index(type(each))]
            if all(id(x) in owners for x in blocks) and any(len(x.mgr_locs) > 1 for x in blocks):
                for other in (owners[id(block)] for block in blocks):
                    if other[0] != lp:
                        return other, (lp, manager)
    return ()
