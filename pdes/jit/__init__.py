"""User methods to machine code.

Numba alone does not compute what Python does: its integers wrap, and its variables change type
silently. So a method is first typed here, and rewritten as a function on raw words in which every
operation that could differ is checked. Numba compiles that.
"""
