cimport cython
from libc.stdint cimport int32_t

from pdes.heap.copying cimport BlockCopier
from pdes.heap.packing cimport Packer
from pdes.kernel.handlers cimport HandlerTable
from pdes.kernel.records cimport Event
from pdes.primitives.capi cimport Ref
from pdes.state.codec cimport Codec
from pdes.state.copier cimport Copier
from pdes.state.flat_snapshot cimport Flattener

cdef class StateStore:
    cdef HandlerTable handler_table
    cdef Copier copier
    cdef Flattener flattener
    cdef Codec codec
    cdef double cost
    cdef bint met_set
    cdef object copy(self, object value)
    cdef object flatten(self, Ref state, Ref earlier)
    cdef object restore(self, object saved)
    cdef bytes dumps(self, object value)
    cdef object loads(self, bytes data)
    cdef bint is_unshared(self, Ref state) except -1
    cdef int check_ownership(self, list states) except -1
    cdef object readable(self, int32_t lp, object state)
    cdef object class_of(self, int32_t lp, object state)
    cdef object handed_over(self, object state)
    cdef object taken_over(self, object state)
    cdef tuple call_of(self, Event event, bint is_raw)
    cdef int set_call(self, Event event, object name, object args) except -1

@cython.final
cdef class BlockStore(StateStore):
    cdef object program
    cdef BlockCopier blocks
    cdef Packer packer
