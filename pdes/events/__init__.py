"""Event models: LPs that send each other timed events."""
