from libc.stdint cimport uint64_t

cdef double total_decay(uint64_t noise, double decay, double fuzz, double round) noexcept nogil
cpdef double strength_at(
    double stored, uint64_t noise, double decay, double fuzz, double most, double round
) noexcept nogil
cpdef double after_deposit(
    double stored, double amount, uint64_t noise, double decay, double fuzz, double most, double round
) noexcept nogil
