"""The NumPy bit generator behind `ctx.rng.generator`, which keeps no state of its own."""

from typing import Any, NoReturn

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

NOT_STORED = (
    "ctx.rng.generator is for use during an event: pass it to each draw, and do not keep it"
)


class StreamSeeds(ISpawnableSeedSequence):
    """Draws seeds from an `Rng`, so that a spawned generator follows the run's seed too."""

    def __init__(self, rng: Any) -> None:
        self.rng = rng

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return self.spawn(1)[0].generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> list[Any]:
        entropies = self.rng.generator.integers(2**32, size=(n_children, 4))
        return [np.random.SeedSequence(entropy) for entropy in entropies.tolist()]


class StreamBits(np.random.BitGenerator):
    """Reads the stream of an `Rng`, which fills in the C functions behind `capsule`.

    It holds that `Rng`, into whose memory those functions point.
    """

    def __new__(cls, seed: Any = None) -> Any:
        # NumPy and SciPy make a child by calling its parent's class with a spawned seed.
        return super().__new__(cls) if isinstance(seed, StreamSeeds) else np.random.SFC64(seed)

    def __init__(self, seed: StreamSeeds) -> None:
        super().__init__(seed)  # type: ignore[arg-type]
        self.rng = seed.rng

    def __reduce__(self) -> NoReturn:
        raise TypeError(NOT_STORED)

    @property
    def state(self) -> Any:
        """The stream's present state, in the form of SFC64's."""
        *words, spare_half, has_spare = self.rng._words
        return {
            "bit_generator": "SFC64" if words[-1] else "SplitMix64",
            "state": {"state": np.array(words, np.uint64)},
            "has_uint32": has_spare,
            "uinteger": spare_half,
        }

    @state.setter
    def state(self, value: Any) -> None:
        self.rng._words = (*value["state"]["state"], value["uinteger"], value["has_uint32"])
