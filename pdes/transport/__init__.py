"""How workers start, and how bytes travel between them.

`channels` is the interface that Time Warp uses, and `rings` and `mpi` implement it. `processes`
forks the workers, and `collectives` has the steps that all MPI ranks take together.
"""
