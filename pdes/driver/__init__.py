"""Turns a call of `run` or `resume` into a `Result`: options, the choice of engine, outputs."""
