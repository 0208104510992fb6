"""The memory of compiled code: its objects, and what the engine does with them.

Every object that compiled code makes is a *block* of words, whose header says which of them are
references. So one routine copies, packs or frees a state of any type, with no generated code.

- `block`: the header, allocation and freeing. `frame`: what generated code sees of the engine.
- `copying`, `packing`: snapshots, the ownership rule, and blocks as bytes for another worker.
- `converters`, `containers`: Python objects to words and back. `callbacks`: calls into Python.
- `wide`, `natives`: integers beyond 64 bits, and the other C functions that generated code calls.
"""
