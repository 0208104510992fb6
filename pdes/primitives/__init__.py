"""C building blocks that know nothing of simulation."""
