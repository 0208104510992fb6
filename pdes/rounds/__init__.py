"""Synchronous rounds: a phase reads the world as it stood, and its writes land together."""
