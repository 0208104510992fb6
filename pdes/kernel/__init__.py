"""The Cython hot path that the sequential engine and Time Warp share.

`core` holds a process's LPs, `queue` and `pool` its events, and `context` runs a handler. The
reference engine and worlds borrow `rng`, `validation` and `outputs`, so that all behave alike.
"""
