"""The `ctx` that a handler gets, one class for each way in which an event can run."""
