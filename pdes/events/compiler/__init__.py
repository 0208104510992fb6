"""Compiles an event model's handlers with `pdes.jit`, and lays its LPs out as bytes."""
