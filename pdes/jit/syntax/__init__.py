"""Walks a function's syntax tree: `code` and its names, then `expressions` and `statements`."""
