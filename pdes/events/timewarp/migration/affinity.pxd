from pdes.kernel.records cimport Lp

cdef void note_touch(Lp host, int owner, bint local) noexcept
cdef bint wants_to_move(Lp host) noexcept
cdef void note_move(Lp process) noexcept
