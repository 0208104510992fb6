# cython: annotation_typing=False
"""The formula by which trails fade, for every engine.

No pass over the trails makes them fade. Each place stores the strength that it would have had in
round 0, and a read subtracts the decay since then. So a place keeps one rate for the whole run,
drawn from its `noise`: 53 random bits. `decay`, `fuzz` and `most` are those of `Trails`.

Cython compiles this file for the two stores of trails, and `pdes.jit` for generated code. So
it holds only arithmetic, imports nothing, and leaves its C types to the .pxd.
"""


def total_decay(noise: int, decay: float, fuzz: float, round: float) -> float:
    """Return what a place has lost from round 0 to `round`."""
    u = noise / 4503599627370496.0 - 1  # 53 bits over 2**52: uniform in [-1, 1)
    return decay * (1 + fuzz * u) * round


def strength_at(
    stored: float, noise: int, decay: float, fuzz: float, most: float, round: float
) -> float:
    """Return the strength in `round` of a place that stores `stored`."""
    return max(0.0, min(most, stored - total_decay(noise, decay, fuzz, round)))


def after_deposit(
    stored: float, amount: float, noise: int, decay: float, fuzz: float, most: float, round: float
) -> float:
    """Return what a place must store once `amount` is added to it in `round`."""
    strength = min(most, strength_at(stored, noise, decay, fuzz, most, round) + amount)
    return strength + total_decay(noise, decay, fuzz, round) if strength > 0 else 0.0
