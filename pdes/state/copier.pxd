cimport cython
from libc.stdint cimport int64_t

from pdes.primitives.capi cimport Ref
from pdes.primitives.wordmap cimport WordMap
from pdes.state.shapes cimport TypeInfo

@cython.final
cdef class Copier:
    cdef int64_t cost
    cdef readonly bint met_set
    cdef bint met_opaque
    cdef bint met_view
    cdef readonly bint met_method
    cdef dict stand_ins
    cdef bint busy
    cdef WordMap clones
    cdef list held
    cdef list arrays
    cdef list unfilled
    cdef list pieces
    cdef dict recipes
    cdef int depth
    cdef int strict
    cpdef object copy(self, object value)
    cdef object copy_once(self, object value)
    cdef object clone(self, object value, bint alone)
    cdef object clone_completely(self, object value)
    cdef object clone_key(self, object key)
    cdef Ref known_clone(self, object value) noexcept
    cdef object remember(self, object value, object clone)
    cdef object clone_container(self, object value, TypeInfo info, bint alone)
    cdef int fill(self, object clone, object value, TypeInfo info) except -1
    cdef int fill_deferred(self, Py_ssize_t keep) except -1
    cdef int fill_list(self, list clone, list value) except -1
    cdef int fill_dict(self, dict clone, dict value, bint alone) except -1
    cdef int fill_object(self, object clone, object value, TypeInfo info) except -1
    cdef int fill_fields(self, object clone, object value) except -1
    cdef object clone_tuple(self, object value, bint alone)
    cdef object clone_collection(self, object value, TypeInfo info, bint alone)
    cdef object clone_frozen(self, object value, TypeInfo info)
    cdef object clone_array(self, object array, bint alone)
    cdef object clone_reduced(self, object value)
    cdef object clone_function(self, object function)
