cimport cython
from libc.stdint cimport int64_t, uint64_t
from numpy.random cimport bitgen_t

from pdes.kernel.records cimport RngRef, RngState

cdef extern from "numpy/random/distributions.h" nogil:
    double random_standard_exponential(bitgen_t*)
    double random_standard_normal(bitgen_t*)
    uint64_t random_bounded_uint64(bitgen_t*, uint64_t, uint64_t, uint64_t, bint)

cdef void seed_stream(RngRef state, uint64_t seed, int64_t lp) noexcept

@cython.final
cdef class Rng:
    cdef RngRef state
    cdef RngState own
    cdef object state_owner
    cdef bitgen_t bits
    cdef object numpy_generator
    cdef object numpy(self)
    cdef double draw_random(self) noexcept
    cdef int64_t draw_between(self, int64_t low, int64_t high) except? -1
    cdef double draw_uniform(self, double low, double high) except? -1
    cdef double draw_exponential(self, double scale) except? -1
    cdef double draw_normal(self, double loc, double scale) except? -1
