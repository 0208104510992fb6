from libc.stdint cimport int32_t, uint64_t

from pdes.kernel.records cimport KeyRef

cdef uint64_t hash_event(KeyRef key, int32_t receiver, uint64_t handler) noexcept
