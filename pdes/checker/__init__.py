"""Finds what in a model would make two runs differ."""
