"""The compiler from user methods to machine code, shared by event models and worlds.

Numba alone does not compute what Python does: its integers wrap, and its variables change type
silently. So a method is first typed here, and rewritten as a function on raw words in which every
operation that could differ is checked. Numba compiles that.

`specialise` drives the translation. `scope`, `expressions` and `statements` are three layers of one
translator class, which writes through `emitter`. `cache` compiles the result. The subclasses in
`pdes.events.compiler` and `pdes.rounds.compiler` say what `self` and `ctx` mean.
"""
