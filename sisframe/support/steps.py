"""Ranges of numbers that are written as FIRST:LAST:COUNT, or FIRST:LAST:COUNT:log."""

import math
from typing import NamedTuple

ADVICE = "write FIRST:LAST:COUNT, or FIRST:LAST:COUNT:log with both ends above zero"


class Steps(NamedTuple):
    """Evenly spaced values, whose number is known before they are made."""

    first: float
    last: float
    length: int
    logarithmic: bool

    @classmethod
    def parse(cls, text: str) -> "Steps | None":
        """The range that the text spells, or None if it is no valid one."""
        logarithmic = text.endswith(":log")
        try:
            first, last, count = map(float, text.removesuffix(":log").split(":"))
        except ValueError:
            return None
        valid = count.is_integer() and count >= 1 and math.isfinite(first + last)
        if not valid or (logarithmic and min(first, last) <= 0):
            return None
        return cls(first, last, int(count), logarithmic)

    def values(self) -> list[float]:
        import numpy as np

        space = np.geomspace if self.logarithmic else np.linspace
        values = space(self.first, self.last, self.length)
        return [float(f"{value:.12g}") for value in values]  # 0.3, and not 0.30000000000000004
