"""Delivers committed output: tables, printed text, recordings, and the progress bar."""
