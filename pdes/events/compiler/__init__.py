"""Event handlers to machine code."""
