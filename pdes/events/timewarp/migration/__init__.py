"""Which worker owns each LP: the first placement, and moves while the run goes on."""
