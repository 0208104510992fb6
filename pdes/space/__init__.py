"""Spaces that models move in, and the files that describe them."""
