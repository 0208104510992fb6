from libc.stdint cimport int64_t, uint64_t

from pdes.primitives.memory cimport Address

cdef extern from "Python.h" nogil:
    bint is_text "PyUnicode_CheckExact" (Address)
    void hold "Py_INCREF" (Address)
    void let_go "Py_DECREF" (Address)
    ctypedef struct PyType_Slot:
        int slot
        Address pfunc
    ctypedef struct PyType_Spec:
        const char* name
        int basicsize
        int itemsize
        unsigned int flags
        PyType_Slot* slots
    Address PyType_FromSpec(PyType_Spec*)
    Address new_collected "_PyObject_GC_NewVar" (Address, Py_ssize_t)
    void PyObject_GC_Track(Address)
    void PyObject_GC_UnTrack(Address)
    void PyObject_GC_Del(Address)
    void PyErr_Clear()
    enum:
        Py_tp_dealloc, Py_tp_traverse, Py_tp_clear
        Py_TPFLAGS_HAVE_GC, Py_TPFLAGS_DISALLOW_INSTANTIATION

ctypedef int (*Visit)(Address child, Address argument) noexcept

# The first two words are those of any Python object. `count` items follow the header.
cdef struct Header:
    int64_t references
    Address python_type
    int64_t count
    uint64_t shape

ctypedef Header* Block
ctypedef int64_t* Words

# The parts of `shape`: an item's bytes, how many of its first words are references, the class of an
# LP, flags, and the size class of the memory.
cdef enum:
    REFS_SHIFT = 16
    TAG_SHIFT = 32
    FLAGS_SHIFT = 48
    SIZE_SHIFT = 56

cdef enum:
    FROZEN = 1      # neither it nor what it reaches ever changes, so copies share it
    CYCLIC = 2      # it may be part of a cycle, so Python's collector knows of it
    CONSTANT = 4    # every process has it in its table of constants

cdef inline int64_t stride_of(Block block) noexcept nogil:
    return block.shape & 0xFFFF

cdef inline int64_t refs_of(Block block) noexcept nogil:
    return block.shape >> REFS_SHIFT & 0xFFFF

cdef inline bint has_flag(Block block, int flag) noexcept nogil:
    return block.shape >> FLAGS_SHIFT & flag

cdef inline Words words_in(Block block) noexcept nogil:
    return <Words>(block + 1)

cdef inline Block* item_in(Block block, int64_t index) noexcept nogil:
    return <Block*>(<char*>(block + 1) + index * stride_of(block))

# The items that a walk over references must visit.
cdef inline int64_t linked_count(Block block) noexcept nogil:
    return block.count if refs_of(block) else 0

cdef inline bint is_mutable(Block block) noexcept nogil:
    return block != NULL and not is_text(block) and not has_flag(block, FROZEN)

cdef int64_t bytes_for(uint64_t shape, int64_t count) noexcept nogil
cdef Block reserve_block(uint64_t shape, int64_t count) noexcept nogil
cdef object new_block(uint64_t shape, int64_t count)
cdef bint is_block(object value) noexcept
