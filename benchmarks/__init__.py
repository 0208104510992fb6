"""Measures pdes against itself and its peers. `python -m benchmarks --help` shows how."""
