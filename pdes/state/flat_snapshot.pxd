cimport cython
from libc.stdint cimport int64_t

from pdes.primitives.capi cimport Ref
from pdes.primitives.memory cimport Stack
from pdes.state.shapes cimport TypeInfo

@cython.final
cdef class Flattener:
    cdef Stack items
    cdef list held
    cdef Ref* known
    cdef int64_t known_size
    cdef int64_t cost
    cdef tuple restoring
    cdef Py_ssize_t position
    cdef object flatten(self, Ref state, Ref earlier)
    cdef inline bint add(self, Ref value, int references, int depth) except -1
    cdef bint add_other(self, Ref value, int references, int depth) except -1
    cdef bint add_contents(self, object value, TypeInfo info, int depth) except -1
    cdef bint add_pairs(self, object fields, int depth) except -1
    cdef bint add_fields(self, object value, int depth) except -1
    cdef bint add_collection(self, object value, TypeInfo info, int depth) except -1
    cdef bint add_slots(self, object value, TypeInfo info, int depth) except -1
    cdef object restore(self, tuple flat)
    cdef inline object next_value(self)
    cdef object next_container(self, TypeInfo info)
    cdef object next_object(self, TypeInfo info)
    cdef list next_items(self)
    cdef inline bint at_end(self) noexcept

cdef bint is_flat_snapshot(Ref value) noexcept
