"""Defines the spaces that models move in, and reads the files that describe them."""
