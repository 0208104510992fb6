"""A class for each type of compiled value. Each owns its layout, operations and conversion.

`docs/compiler.md` shows how to add one.
"""
