from pdes.kernel.context cimport Context, FrameRef

cdef int attach(Context context) except -1
cdef int call_site(FrameRef frame, object site, object context) except -1
