"""`ctx.states[lp]` under Time Warp: a host event borrows the states of its guest LPs."""
