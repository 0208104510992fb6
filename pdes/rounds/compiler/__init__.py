"""Phases to machine code: what `pdes.jit` needs to know of fields, cells and a round's `ctx`."""
