"""Time Warp (Jefferson, 1985): run ahead, and roll back what turns out to be out of order.

Read from the outside in. `engine.py` forks the workers. `lifecycle.py` is what each does from start
to end, and `collector.py` is the parent's side of that. `worker.py` is the loop that runs events,
and `worker_state.py` is what its parts share. The event and LP records, with their roles and
statuses, are in `kernel/records.pxd`.

A worker runs an event in one of three ways. A *speculative* event keeps history, and can be rolled
back. A *safe* event keeps none, since nothing can precede it. An event in a *window* keeps none on
the guess that no message has less than a learnt delay, and a wrong guess takes all workers back to
their last save. `docs/glossary.md` has the other terms.
"""
