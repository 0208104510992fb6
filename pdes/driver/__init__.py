"""From a call of `run` or `resume` to a `Result`: options, the choice of engine, and outputs."""
