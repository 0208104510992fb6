"""Allocates and frees blocks.

A block is a real Python object, with no methods. So the kernel holds a compiled state, snapshot or
argument just as it holds a plain one, and its last reference frees it. A reference in a block is to
another block or to a `str`. Only a holder of the GIL may call these functions.
"""

from typing import Any

import cython
from cython.cimports.libc.stdint import int64_t, uint64_t
from cython.cimports.libc.stdlib import free, malloc
from cython.cimports.libc.string import memset
from cython.cimports.pdes.heap.block import (
    CONSTANT,
    CYCLIC,
    FLAGS_SHIFT,
    FROZEN,
    REFS_SHIFT,
    SIZE_SHIFT,
    TAG_SHIFT,
    Block,
    Header,
    Py_tp_clear,
    Py_tp_dealloc,
    Py_tp_traverse,
    Py_TPFLAGS_DISALLOW_INSTANTIATION,
    Py_TPFLAGS_HAVE_GC,
    PyErr_Clear,
    PyObject_GC_Del,
    PyObject_GC_Track,
    PyObject_GC_UnTrack,
    PyType_FromSpec,
    PyType_Slot,
    PyType_Spec,
    Visit,
    has_flag,
    hold,
    is_text,
    item_in,
    let_go,
    linked_count,
    new_collected,
    refs_of,
)
from cython.cimports.pdes.heap.pages import HUGE_PAGE, new_huge_page
from cython.cimports.pdes.primitives.capi import prefetch
from cython.cimports.pdes.primitives.memory import Address

# For generated code: the offsets in a header, its size, and the bits of its `shape`.
COUNT, SHAPE, HEADER = 16, 24, cython.sizeof(Header)
TAG_BIT, FROZEN_BIT = TAG_SHIFT + 0, FLAGS_SHIFT + 0
MAX_STRIDE = MAX_TAG = 0xFFFF

MAX_BYTES = cython.declare(int64_t, 1 << 36)
# A block of up to 255 *grains* of 16 bytes is cut from a page. Once freed, it is kept for the next
# of its size, in this run or a later one.
spare = cython.declare(Block[256])
page = cython.declare(cython.p_char)
page_bytes = cython.declare(int64_t, 0)  # that are left


def shape_of(stride: int, refs: int, tag: int, is_frozen: bool, is_cyclic: bool) -> int:
    """Return the `shape` word of blocks whose items have `stride` bytes and `refs` references."""
    flags = FROZEN * is_frozen | CYCLIC * is_cyclic
    return stride | refs << REFS_SHIFT | tag << TAG_SHIFT | int(flags) << FLAGS_SHIFT


def bytes_for(shape: uint64_t, count: int64_t) -> int64_t:
    """Return the size of a block with its header, or -1 if no machine could hold it."""
    if count < 0 or count > MAX_BYTES or count * cython.cast(int64_t, shape & 0xFFFF) > MAX_BYTES:
        return -1
    return cython.sizeof(Header) + count * (shape & 0xFFFF)


def reserve_block(shape: uint64_t, count: int64_t) -> Block:
    """Return a block with one reference, or NULL. The caller must fill it before any other call."""
    size: int64_t = bytes_for(shape, count)
    grains: int64_t = (size + 15) >> 4
    block: Block = cython.NULL
    if size < 0:
        return block
    if shape >> FLAGS_SHIFT & CYCLIC:
        return reserve_cyclic(shape, count, size)
    if grains > 255:
        block, grains = cython.cast(Block, malloc(size)), 0
    else:
        grains = grains if grains < 8 else grains | 3  # fewer sizes keep their spares cached
        block = spare[grains]
        if block:
            spare[grains] = cython.cast(Block, block.python_type)
            prefetch(spare[grains])
        else:
            block = cut_from_page(grains << 4)
    if block:
        block.references, block.python_type, block.count = 1, PLAIN_TYPE, count
        block.shape = shape << 8 >> 8 | cython.cast(uint64_t, grains) << SIZE_SHIFT
    return block


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def cut_from_page(size: int64_t) -> Block:
    global page, page_bytes
    if page_bytes < size:
        page = cython.cast(cython.p_char, new_huge_page())
        page_bytes = HUGE_PAGE if page else 0
        if not page:
            return cython.NULL
    page, page_bytes = page + size, page_bytes - size
    return cython.cast(Block, page - size)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def reserve_cyclic(shape: uint64_t, count: int64_t, size: int64_t) -> Block:
    block = cython.cast(Block, new_collected(CYCLIC_TYPE, size - cython.sizeof(Header)))
    if not block:
        PyErr_Clear()
        return block
    block.count, block.shape = count, shape
    PyObject_GC_Track(block)
    return block


def new_block(shape: uint64_t, count: int64_t) -> Any:
    """Return a block of zeros, as a Python object."""
    block = reserve_block(shape, count)
    if not block:
        raise MemoryError
    memset(block + 1, 0, count * (shape & 0xFFFF))
    made = cython.cast(object, block)
    let_go(block)
    return made


def empty_block() -> Any:
    """Return a constant block with no items, which stands for every empty tuple or buffer."""
    return new_block(cython.cast(uint64_t, FROZEN | CONSTANT) << FLAGS_SHIFT, 0)


def is_block(value: object) -> bool:
    python_type = cython.cast(Block, value).python_type
    return python_type in (PLAIN_TYPE, CYCLIC_TYPE)


@cython.cfunc
@cython.exceptval(check=False)
def destroy(block: Block) -> cython.void:
    """Free a block, and all that only it held, without recursion.

    Blocks that wait to be freed are linked through their counts of references.
    """
    child: Block
    if has_flag(block, CYCLIC):
        PyObject_GC_UnTrack(block)
    while block:
        waiting = cython.cast(Block, block.references)
        for index in range(linked_count(block)):
            for word in range(refs_of(block)):
                child = item_in(block, index)[word]
                if child and (is_text(child) or child.references > 1):
                    let_go(child)
                elif child:
                    if has_flag(child, CYCLIC):
                        PyObject_GC_UnTrack(child)
                    child.references, waiting = cython.cast(int64_t, waiting), child
        give_back(block)
        block = waiting


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def give_back(block: Block) -> cython.void:
    grains: int64_t = block.shape >> SIZE_SHIFT
    if has_flag(block, CYCLIC):
        PyObject_GC_Del(block)
        let_go(CYCLIC_TYPE)
    elif grains:
        block.python_type, spare[grains] = spare[grains], block
    else:
        free(block)


@cython.cfunc
@cython.exceptval(check=False)
def traverse(block: Block, visit: Visit, argument: Address) -> cython.int:
    """Show Python's collector each reference in a block."""
    for index in range(linked_count(block)):
        for word in range(refs_of(block)):
            child = item_in(block, index)[word]
            if child and (status := visit(child, argument)):
                return status
    return 0


@cython.cfunc
@cython.exceptval(check=False)
def clear(block: Block) -> cython.int:
    """Drop the references of a block in a cycle that nothing else reaches."""
    for index in range(linked_count(block)):
        for word in range(refs_of(block)):
            child = item_in(block, index)[word]
            item_in(block, index)[word] = cython.NULL
            if child:
                let_go(child)
    return 0


@cython.cfunc
def define_type(name: cython.p_char, is_collected: bool) -> Address:
    slots = cython.declare(PyType_Slot[4])
    slots[0] = PyType_Slot(Py_tp_dealloc, cython.cast(Address, destroy))
    slots[1] = PyType_Slot(Py_tp_traverse if is_collected else 0, cython.cast(Address, traverse))
    slots[2] = PyType_Slot(Py_tp_clear, cython.cast(Address, clear))
    slots[3] = PyType_Slot(0, cython.NULL)
    flags = Py_TPFLAGS_DISALLOW_INSTANTIATION | Py_TPFLAGS_HAVE_GC * is_collected
    spec = PyType_Spec(name, cython.sizeof(Header), 1, flags, cython.address(slots[0]))
    defined = PyType_FromSpec(cython.address(spec))
    if not defined:
        raise MemoryError
    hold(defined)
    return defined


PLAIN_TYPE = cython.declare(Address, define_type("pdes.heap.block.Block", False))
CYCLIC_TYPE = cython.declare(Address, define_type("pdes.heap.block.CyclicBlock", True))
