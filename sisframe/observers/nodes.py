"""Observers of each node's probability of being infected, ρ_i."""

from typing import Any

import attrs
import numpy as np

from sisframe.core import sources
from sisframe.core.variable import Variable
from sisframe.hooks import Batches, Context, Tally, World
from sisframe.observers.base import Observer

_NODES_AT_ONCE = 2**14


@attrs.frozen
class _TimeInfected(Observer):
    def setup(self, context: Context) -> dict[str, Any]:
        return {"infected": Tally(context.network.n_nodes)}

    def survey(self, world: World, weight: float) -> None:
        world.add_activity(self.infected, weight)


@attrs.frozen
class NodeActivity(_TimeInfected):
    """`node_activity`: the probability ρ_i that each node is infected, by label."""

    vectorized = True

    def estimate(self, means: Any, context: Context) -> dict[str, Variable]:
        axes, text = {"node": context.network.labels}, "probability of being infected"
        return {"node_activity": Variable(means.infected, axes=axes, description=text)}


@attrs.frozen
class ParticipationRatio(_TimeInfected):
    """`participation_ratio`: Φ = (Σρ_i)² / (N Σρ_i²) (Mata and Ferreira 2015, Eq. 3).

    Sampling noise would inflate each ρ_i², so every product is of estimates from separate stretches
    of the run. Φ is NaN where no node was seen infected in two of them.
    """

    citations = (sources.MATA_2015,)

    def summarize(self, batches: Batches, context: Context) -> dict[str, Variable]:
        sums, weights = batches.sums("infected"), batches.weights
        count = len(sums)
        # Neighbouring stretches are correlated, so their products are left out as well.
        gap = 0 if context.regime.kind == "time_course" else count // 16
        values, left_out = [], []
        for row in range(weights.shape[1]):
            bottom, totals = np.zeros(count), np.zeros(count)
            for first in range(0, context.network.n_nodes, _NODES_AT_ONCE):
                x = np.array([s[row, first : first + _NODES_AT_ONCE] for s in sums])
                x = x.take(np.flatnonzero(x.max(axis=0)), axis=1).astype(np.float64)
                bottom += np.einsum("ai,ai->a", x, _sums_apart(x, gap))
                totals += x.sum(axis=1)
            top = totals * _sums_apart(totals, gap) / context.network.n_nodes
            values.append(_ratio(top.sum(), bottom.sum()))
            left_out.append(_ratio(top.sum() - 2 * top, bottom.sum() - 2 * bottom))
        error, text = batches.error(np.transpose(left_out)), "share of nodes that take part"
        caveat = "lacks a value or an error where no node was infected in separate parts of the run"
        found = batches.variable(np.array(values), error, description=text, caveat=caveat)
        return {"participation_ratio": found}


def _sums_apart(x: Any, gap: int) -> Any:
    """For each row, the sum of those more than `gap` away. Nothing is subtracted, so 0 stays 0."""
    found, near = np.zeros_like(x), len(x) - gap - 1
    for a in range(near):
        found[a + gap + 1] = found[a + gap] + x[a]
    later = np.zeros_like(x[0])
    for a in reversed(range(near)):
        later += x[a + gap + 1]
        found[a] += later
    return found


def _ratio(top: Any, bottom: Any) -> Any:
    return top / np.where(bottom > 0, bottom, np.nan)
