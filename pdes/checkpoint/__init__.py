"""Saves a run's committed state, and reads it back. docs/checkpoints.md has the format."""
