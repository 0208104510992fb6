"""The compiler from a user's plain Python to machine code, shared by event models and worlds.

It infers types and writes LLVM's text in one walk over each function, and walks a function again
when a type that it relied on has grown. Every operation gives Python's value, or raises.

From the bottom up:

- `ir`, `machine`: LLVM's text, and its compilation and cache.
- `values`: types, values and unions. `builder`: control flow, and operations on any value.
- `library`: the containers and built-ins, written in the Python that compiles.
- `types`: a class for each type, which owns its layout and operations.
- `survey`: the types of Python's objects. `calls`: the built-ins, `math`, NumPy and the draws.
- `source`, `syntax`: a function's tree, and its statements and expressions.
- `unit`: the functions of one program, translated until their types settle.

`pdes.events.compiler` and `pdes.rounds.compiler` add the types of `ctx`, and the entry points.
"""
