"""The decisions of an adaptive run: when to use windows, and how many workers."""
