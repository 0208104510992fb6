cimport cython
from libc.stdint cimport int64_t

from pdes.primitives.capi cimport Ref
from pdes.primitives.wordmap cimport WordMap
from pdes.state.shapes cimport Layout

@cython.final
cdef class Copier:
    cdef int64_t cost
    cdef readonly bint met_set
    cdef bint met_opaque
    cdef bint met_view
    cdef bint busy
    cdef WordMap twins
    cdef list held
    cdef list arrays
    cdef list unfilled
    cdef list cuts
    cdef dict recipes
    cdef int depth
    cdef int strict
    cpdef object copy(self, object value)
    cdef object copy_once(self, object value)
    cdef object twin(self, object value, bint alone)
    cdef object complete_twin(self, object value)
    cdef object key_twin(self, object key)
    cdef Ref known_twin(self, object value) noexcept
    cdef object remember(self, object value, object twin)
    cdef object container_twin(self, object value, Layout layout, bint alone)
    cdef int fill(self, object twin, object value, Layout layout) except -1
    cdef int fill_deferred(self, Py_ssize_t keep) except -1
    cdef int fill_list(self, list twin, list value) except -1
    cdef int fill_dict(self, dict twin, dict value, bint alone) except -1
    cdef int fill_object(self, object twin, object value, Layout layout) except -1
    cdef int fill_fields(self, object twin, object value) except -1
    cdef object tuple_twin(self, object value, bint alone)
    cdef object collection_twin(self, object value, Layout layout, bint alone)
    cdef object frozen_twin(self, object value, Layout layout)
    cdef object array_twin(self, object array, bint alone)
    cdef object reduced_twin(self, object value)
    cdef object function_twin(self, object function)
