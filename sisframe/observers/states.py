"""Observers of the nodes' states."""

from typing import Any

import attrs
import numpy as np

from sisframe.core.variable import Variable
from sisframe.hooks import Batches, Context, Tally, World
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


@attrs.frozen
class NodeStates(Observer):
    """`node_state`: the name of each `node`'s state at each `time` of a time course's first run.

    `sisframe.animate` makes a film of it. For more runs, sweep with `replicas`.
    """

    regimes = ("time_course",)

    def setup(self, context: Context) -> dict[str, Any]:
        shape = len(context.regime.times or ()), context.network.n_nodes
        return {"states": np.zeros(shape, dtype=np.uint8), "runs": 0}

    def reset(self, world: World) -> None:
        self.runs += 1

    def survey(self, world: World, weight: float) -> None:
        if self.runs == 1 and world.selected() < len(self.states):
            for node in range(world.n_nodes):
                self.states[world.selected(), node] = world.state(node)

    def summarize(self, batches: Batches, context: Context) -> dict[str, Variable]:
        axes = {"time": list(context.regime.times or ()), "node": context.network.labels}
        names = np.array(context.dynamics.states)[batches.state.states]
        return {"node_state": Variable(names, axes=axes, description="in the first run")}
