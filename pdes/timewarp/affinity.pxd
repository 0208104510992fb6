from pdes.kernel.records cimport Process

cdef void note_touch(Process host, int owner, bint local) noexcept
cdef bint wants_to_move(Process host) noexcept
cdef void note_move(Process process) noexcept
