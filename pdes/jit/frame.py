"""The layout of the *frame*: the block of memory through which compiled code sees the engine.

It holds the time, the ids, a table of C functions, and words for their arguments and results.
`Frame` in `kernel/context.pxd` declares it for the other side.
"""

NOW, ID, SENDER, CALLS, WORDS = 0, 8, 16, 32, 96
MAX_WORDS = 64

KERNEL_CALLS: dict[str, tuple[type, ...]] = {
    "send": (int, float, int, int),
    "python": (int,),
    "random": (),
    "integers": (int, int),
    "uniform": (float, float),
    "exponential": (float,),
    "normal": (float, float),
    "grow": (int,),  # only a round model has buffers to grow
}

# For finite arguments and results, `math` returns what these do. By the number of arguments.
ONE_ARGUMENT = "sqrt exp expm1 log log2 log10 log1p sin cos tan asin acos atan sinh cosh tanh"
LIBM = {**dict.fromkeys(ONE_ARGUMENT.split(), 1), "atan2": 2, "pow": 2}
