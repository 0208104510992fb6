"""A simulation of more cores than the machine has: the real workers, on virtual clocks."""
