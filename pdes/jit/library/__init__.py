"""The containers and built-ins of compiled code, written in the Python that compiles.

Python never runs these functions. Their integers wrap round unless they are marked `checked`, and
`intrinsics` has the few operations that are not Python's.
"""
