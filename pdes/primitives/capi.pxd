# The parts of CPython's C API that work on borrowed pointers, and the compiler's built-ins.
from cpython.object cimport PyObject, PyTypeObject
from libc.stdint cimport int32_t, int64_t, uint64_t

ctypedef PyObject* Ref
ctypedef PyTypeObject* Type

cdef extern from "Python.h":
    Py_ssize_t refcount "Py_REFCNT" (Ref)
    Py_ssize_t size_of "Py_SIZE" (Ref)
    Type type_of "Py_TYPE" (Ref)
    void PyObject_GC_UnTrack(void*)
    void retain "Py_XINCREF" (Ref)
    void release "Py_XDECREF" (Ref)
    Ref* items_of "PySequence_Fast_ITEMS" (object)
    object PyType_GenericAlloc(Type, Py_ssize_t)
    object PyObject_GenericGetDict(object, void*)
    # For `__dict__` too: in Python 3.13.0, PyObject_GenericSetDict leaves inline values in charge.
    int PyObject_GenericSetAttr(object, object, object) except -1
    object PyObject_VectorcallMethod(object name, Ref* args, size_t count, Ref keywords)

cdef extern from "structmember.h":
    ctypedef struct PyMemberDef:
        Py_ssize_t offset
    ctypedef struct PyMemberDescrObject:
        PyMemberDef* d_member

cdef extern from "marshal.h":
    bytes marshal "PyMarshal_WriteObjectToString" (object value, int version)
    object unmarshal "PyMarshal_ReadObjectFromString" (const char* data, Py_ssize_t length)

cdef extern from * nogil:
    uint64_t load_atomic "__atomic_load_n" (uint64_t*, int)
    void store_atomic "__atomic_store_n" (uint64_t*, uint64_t, int)
    int32_t add_atomic "__atomic_fetch_add" (int32_t*, int32_t, int)
    bint add_overflows "__builtin_add_overflow" (int64_t, int64_t, int64_t*)
    void prefetch "__builtin_prefetch" (const void*)
    int leading_zeros "__builtin_clzll" (uint64_t)
    int trailing_zeros "__builtin_ctzll" (uint64_t)
    enum:
        RELAXED "__ATOMIC_RELAXED"
        ACQUIRE "__ATOMIC_ACQUIRE"
        RELEASE "__ATOMIC_RELEASE"

cdef extern from "<sys/mman.h>" nogil:
    """
    #ifndef MADV_HUGEPAGE
    #define MADV_HUGEPAGE MADV_NORMAL
    #endif
    """
    int madvise(void*, size_t, int)
    enum:
        MADV_HUGEPAGE
