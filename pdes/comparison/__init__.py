"""Runs one model on several engines, and finds where they diverge if they do."""
