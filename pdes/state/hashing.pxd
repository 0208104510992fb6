from libc.stdint cimport uint64_t

cpdef uint64_t mix(uint64_t seed, uint64_t word) noexcept nogil
cdef uint64_t float_bits(double number) noexcept
cpdef uint64_t hash_value(object value) except? 0
cpdef uint64_t hash_sharing(object value, dict remembered) except? 0
