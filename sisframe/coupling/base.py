"""What the samplers of a coupled pass have in common."""

import enum
import math
from collections.abc import Mapping, Sequence
from typing import Any

from sisframe.core.batches import Batches, only_rows
from sisframe.core.component import Context
from sisframe.core.regime import Regime
from sisframe.engines.coupled.levels import Levels


class RateStatus(enum.IntEnum):
    """What becomes of a rate after a pass."""

    KEPT = 0
    ALONE = 1  # it needs a run of its own
    AGAIN = 2  # it joins a further pass, with a lower highest rate


class Coupled:
    """A sampler with the fields `plain`, the user's sampler, and `rates`, in rising order."""

    __slots__ = ()
    plain: Any
    rates: tuple[float, ...]

    def regime(self) -> Regime:
        return self.plain.regime()

    def axes(self) -> Mapping[str, Any]:
        return {"rate": range(len(self.rates)), **self.plain.axes()}

    def _accelerated(self, context: Context, observers: Sequence[Any]) -> tuple[Any, Any]:
        return Levels(self.rates), self

    def part(self, batches: Batches, m: int, **state: Any) -> Batches:
        """What a component would have tallied under the plain sampler, at the m-th rate."""
        axes = self.plain.axes()
        rows = math.prod(map(len, axes.values()))
        return only_rows(batches, slice(m * rows, (m + 1) * rows), axes, **state)

    def report(self, batches: Batches, m: int) -> tuple[RateStatus, Any, Batches]:
        """The m-th rate's fate, a sampler that can summarize it, and the batches to give that."""
        return RateStatus.KEPT, self.plain, self.part(batches, m)
