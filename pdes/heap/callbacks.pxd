cimport cython

from pdes.heap.converters cimport Converter, Session
from pdes.heap.frame cimport FrameRef
from pdes.primitives.capi cimport Ref

cdef extern from "Python.h":
    object PyObject_Vectorcall(object function, Ref* args, size_t count, Ref keywords)

@cython.final
cdef class Callback:
    cdef object function
    cdef tuple keywords
    cdef Converter arguments
    cdef Converter result
    cdef object slow_name
    cdef double seconds
    cdef double first_called
    cdef object run(self, FrameRef frame, object context, Session session)
    cdef int count_time(self, double began) except -1
