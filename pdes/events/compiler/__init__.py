"""Compiles an event model's handlers with `pdes.jit`, and turns its LPs into blocks and back."""
