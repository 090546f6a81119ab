"""Finds where something changes along the ladder, from any starting rung."""

from collections.abc import Callable
from typing import NamedTuple

from sisframe.analysis.onset.ladder import OCTAVE

FARTHEST = 64 * OCTAVE  # a factor of 10¹⁹


class Bracket(NamedTuple):
    """Two rungs, at which a test is false and true."""

    off: int
    on: int

    def narrowed(self, test: Callable[[int], bool], width: int) -> "Bracket":
        """The bracket after bisection, with its rungs at most `width` apart."""
        off, on = self
        while abs(on - off) > width:
            off, on = (off, middle) if test(middle := (off + on) // 2) else (middle, on)
        return Bracket(off, on)


def nearest_change(
    test: Callable[[int], bool], start: int, limits: tuple[int, int]
) -> Bracket | None:
    """Look both ways in doubling steps, up to the limits. None if the test never changes."""
    here, last, step = test(start), [start, start], OCTAVE
    while step <= FARTHEST:
        for side, rung in enumerate((max(start - step, limits[0]), min(start + step, limits[1]))):
            if rung != last[side] and test(rung) != here:
                return Bracket(rung, last[side]) if here else Bracket(last[side], rung)
            last[side] = rung
        step *= 2
    return None
