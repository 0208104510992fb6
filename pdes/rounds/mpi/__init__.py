"""A world cut among MPI ranks. Each holds a range of cells, and the agents that are in them."""
