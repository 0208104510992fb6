"""Implements the `pdes` command."""
