# SplitMix64 (Steele, Lea and Flood, 2014), which hashes and random streams are built on.
# Generated code cannot inline C, so `pdes.rounds.compiler.draws.mix` repeats it.
from libc.stdint cimport uint64_t

cdef extern from *:
    const uint64_t INCREMENT "0x9E3779B97F4A7C15ULL"
    const uint64_t FIRST_MULTIPLIER "0xBF58476D1CE4E5B9ULL"
    const uint64_t SECOND_MULTIPLIER "0x94D049BB133111EBULL"

# Output number `index`, from 0, of the generator that starts in `state`.
cdef inline uint64_t splitmix(uint64_t index, uint64_t state) noexcept nogil:
    cdef uint64_t mixed = (index + 1) * INCREMENT + state
    mixed = (mixed ^ (mixed >> 30)) * FIRST_MULTIPLIER
    mixed = (mixed ^ (mixed >> 27)) * SECOND_MULTIPLIER
    return mixed ^ (mixed >> 31)
