from pdes.kernel.context cimport Context

cdef int attach(Context context) except -1
