"""The pending-event queue: a radix heap for the future, and a sorted run for the near events."""
