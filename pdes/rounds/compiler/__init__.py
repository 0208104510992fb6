"""Compiles a world's steps with `pdes.jit`, and finds out what each reads and writes.

`program` writes the loop of each step. `fields` and `context` translate attributes and `ctx`, and
record the step's `effects`. Generated code calls `runtime`, and finds memory by `offsets`.
"""
