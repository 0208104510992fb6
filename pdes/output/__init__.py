"""Committed output: rows, printed text, and the progress bar."""
