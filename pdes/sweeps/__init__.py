"""Makes many runs of one model: a grid of parameters, times replications."""
