"""A world divided among MPI ranks by domain decomposition. Start with `engine`.

Each rank holds a range of cells, the agents in them, and a halo: copies of what lies near.
"""
