"""Compiles a world's steps with `pdes.jit`, and finds out what each reads and writes.

`program` writes the loop of each step. `fields`, `context` and `draws` are the types of members, of
`ctx` and of `ctx.rng`, and record the step's `effects`. `writes` and `messages` append to journals,
and `points` and `bins` have continuous space. Generated code finds memory by `offsets`, and some of
it early by `prefetch`.
"""
