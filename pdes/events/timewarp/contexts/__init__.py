"""The `ctx` that a handler gets: speculative, coasting, or direct (safe or in a window)."""
