"""The ladder on which a search's rates lie, so that a rate met twice is the very same."""

import math

OCTAVE = 2**14  # λ = 2^(rung / OCTAVE)
SPACING = math.log(2) / OCTAVE


def rate_at(rung: float) -> float:
    """The infection rate at a rung."""
    return 2.0 ** (rung / OCTAVE)


def rung_of(rate: float) -> int:
    """The rung nearest to a rate."""
    return round(math.log2(rate) * OCTAVE)
