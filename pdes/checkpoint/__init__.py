"""Saving a run's committed state, and going on from it. docs/checkpoints.md has the format."""
