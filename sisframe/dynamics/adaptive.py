"""SIS on a network that its nodes rewire to avoid the infection."""

import math
from typing import Any

import attrs

from sisframe import fields
from sisframe.core import sources
from sisframe.dynamics.base import Dynamics
from sisframe.errors import InputError
from sisframe.hooks import Context, World
from sisframe.network import Network

S, I = 0, 1  # noqa: E741


@attrs.frozen
class AdaptiveSIS(Dynamics):
    """SIS in which a healthy node cuts each edge to an infected one at `rewiring_rate`.

    It links instead to a random healthy node that is not yet its neighbour, and keeps the edge if
    there is none. Gross, D'Lima and Blasius, PRL 96, 208701 (2006).

    An edge transmits at `infection_rate`, and a node recovers at `recovery_rate`.
    """

    citations = (sources.GROSS,)

    infection_rate: float = fields.non_negative()
    recovery_rate: float = fields.non_negative(default=1.0)
    rewiring_rate: float = fields.non_negative(default=1.0)
    memoryless = True

    def max_edges(self, network: Network) -> int:
        return network.n_edges

    def typical_rates(self) -> tuple[float, float]:
        return self.infection_rate, self.recovery_rate

    def check(self, context: Context) -> None:
        if context.network.directed:
            raise InputError("AdaptiveSIS rewires mutual edges; use an undirected network")

    def setup(self, context: Context) -> dict[str, Any]:
        # An infected node only loses edges, so none has more than this.
        return {"k_max": 0}

    def reset(self, world: World) -> None:
        self.k_max = 0

    def changed(self, world: World, node: int, old: int, new: int, source: int) -> None:
        self.k_max = max(self.k_max, world.degree(node) if new == I else 0)

    def restore(self, world: World, saved: Any) -> None:
        for node in world.infected_nodes(world.scratch):
            self.k_max = max(self.k_max, world.degree(node))

    def _tries(self) -> float:
        """The rate at which an infected node tries. A try on an edge that it lacks does nothing."""
        return self.recovery_rate + (self.infection_rate + self.rewiring_rate) * self.k_max

    def next_event(self, world: World) -> float:
        total = world.n_infected * self._tries()
        return world.time + world.exponential() / total if total > 0 else math.inf

    def fire(self, world: World) -> None:
        node, mass = self.pick(world, I), world.uniform() * self._tries() - self.recovery_rate
        if mass < 0:
            world.set_state(node, S)
            return
        edge = world.below(self.k_max)
        if edge < world.degree(node):
            neighbour = world.neighbours(node)[edge]
            if mass < self.infection_rate * self.k_max:
                world.set_state(neighbour, I, node)
            elif world.state(neighbour) == S:
                self._rewire(world, neighbour, node)

    def _rewire(self, world: World, healthy: int, infected: int) -> None:
        strangers = world.count(S) - 1
        for neighbour in world.neighbours(healthy):
            strangers -= world.state(neighbour) == S
        while strangers > 0:
            other = self.pick(world, S)
            if other != healthy and not world.linked(healthy, other):
                world.unlink(healthy, infected)
                world.link(healthy, other)
                return
