"""Worlds: agents in a space that act in synchronous rounds.

A *round* runs the world's phases in order. A *phase* is one method, called on every active *member*
(agent, cell or observer) of its class. It reads the world as it stood when it began, and its writes
are applied together when it ends, in the order of ids. The claims, proposals and messages that it
made then run in waves until none is left. Each phase or wave is a *step*. So no result depends on
how a step is divided among threads or ranks.

Read in this order:

- `world`, `context`, `trails`: what a user writes against.
- `kinds`, `population`, `steps`: a class's fields, their columns of values, and steps.
- `schedule`: the order of steps, which all engines share. `run` drives it.
- `reference`: the engine that defines a step, in plain Python.
- `compiler`, `threads`, `mpi`: steps as machine code, on threads, and on MPI ranks.
"""
