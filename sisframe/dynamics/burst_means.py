"""The prevalence just before and just after a burst."""

from collections.abc import Mapping
from typing import Any

import attrs

from sisframe.core.variable import Variable
from sisframe.dynamics.base import Dynamics
from sisframe.hooks import Batches, Context, Tally


@attrs.frozen
class BurstMeans(Dynamics):
    """The base of bursty models, which averages the numbers infected on either side of a burst."""

    vectorized = True

    def setup(self, context: Context) -> dict[str, Any]:
        return {name: Tally() for name in ("bursts", "before", "after")}

    def tally(self, weight: float, before: int, after: int) -> None:
        self.bursts += weight
        self.before += weight * before
        self.after += weight * after

    def estimate(self, means: Any, context: Context) -> dict[str, Variable]:
        chances = means.bursts * context.network.n_nodes
        return {
            f"prevalence_{side}_burst": Variable(
                getattr(means, side) / chances,
                description=f"share infected just {side} a burst",
                caveat="lacks a value or an error where too few bursts had occurred",
            )
            for side in ("before", "after")
        }

    def summarize(self, batches: Batches, context: Context) -> Mapping[str, Variable]:
        return {} if context.regime.kind == "outbreaks" else super().summarize(batches, context)
