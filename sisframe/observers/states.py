"""The share of nodes in each state."""

from typing import Any

import attrs
import numpy as np

from sisframe.core.variable import Variable
from sisframe.hooks import Context, Tally, World
from sisframe.observers.base import Observer


@attrs.frozen
class StateShares(Observer):
    """`state_share`: the share of nodes in each `state` of the dynamics."""

    vectorized = can_be_coupled = True

    def setup(self, context: Context) -> dict[str, Any]:
        counts = np.zeros(len(context.dynamics.states), dtype=np.int64)
        counts[0] = context.network.n_nodes
        return {"counts": counts, "nodes": Tally(len(counts))}

    def changed(self, world: World, node: int, old: int, new: int, source: int) -> None:
        self.counts[old] -= 1
        self.counts[new] += 1

    def measure(self, world: World, weight: float) -> None:
        for state in range(world.n_states):
            # Following the changes is faster, but they are those of one trajectory.
            self.nodes[state] += weight * (
                world.count(state) if world.several else self.counts[state]
            )

    def estimate(self, means: Any, context: Context) -> dict[str, Variable]:
        share, axes = means.nodes / context.network.n_nodes, {"state": context.dynamics.states}
        return {"state_share": Variable(share, axes=axes, description="share of nodes")}
