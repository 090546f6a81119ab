"""The activity-driven model of a temporal network."""

import attrs
import numpy as np

from sisframe import fields
from sisframe.core import sources
from sisframe.errors import InputError
from sisframe.graphs.base import GraphProvider, check_nodes
from sisframe.network.contacts import Contacts
from sisframe.network.temporal import TemporalNetwork


@attrs.frozen
class ActivityDriven(GraphProvider):
    """A temporal network in which, at each step, active nodes link to `m` others drawn at random.

    Each of `n` nodes is active with the probability a, its attribute "activity". These are drawn
    from a^−γ, with γ = `gamma`, between `least_activity` and 1. Links last for their step, which is
    one unit of time. After `steps` of them all repeats, unless `loops` is False.
    Perra, Gonçalves, Pastor-Satorras and Vespignani, Sci. Rep. 2, 469 (2012).
    """

    citations = (sources.PERRA,)

    n: int = fields.integer(2)
    steps: int = fields.integer(1)
    m: int = fields.integer(1, default=2)
    gamma: float = fields.number(lambda x: x > 1, "an exponent above 1", default=2.2)
    least_activity: float = fields.number(lambda x: 0 < x <= 1, "a share in (0, 1]", default=0.01)
    loops: bool = fields.choice(False, True, default=True, kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_nodes(self, self.n)
        if self.m >= self.n:
            raise InputError(f"ActivityDriven: m={self.m} exceeds n − 1; lower it or raise n")

    def _activity(self, quantiles: np.ndarray) -> np.ndarray:
        lowest = self.least_activity ** (self.gamma - 1)
        return self.least_activity * (1 - quantiles * (1 - lowest)) ** (1 / (1 - self.gamma))

    def expected_size(self) -> tuple[int, int]:
        """The nodes, and the contacts."""
        mean = self._activity((np.arange(1000) + 0.5) / 1000).mean()
        return self.n, round(mean * self.n * self.steps * self.m)

    def generate(self, rng: np.random.Generator) -> TemporalNetwork:
        """Draw the activities, the steps at which each node is active, and its partners."""
        activity = self._activity(rng.random(self.n)).clip(max=1)
        nodes, step = np.arange(self.n, dtype=np.int32), np.full(self.n, -1)
        active, times = [], []
        while len(nodes):
            step = step + rng.geometric(activity[nodes])
            nodes, step = nodes[step < self.steps], step[step < self.steps]
            active.append(nodes)
            times.append(step)
        sources, starts = (np.repeat(np.concatenate(each), self.m) for each in (active, times))
        if not len(sources):
            raise InputError(f"{self!r}: no node was ever active; raise steps or least_activity")
        others = self._distinct(rng, len(sources) // self.m).ravel()
        given = [Contacts(sources, others + (others >= sources), 1.0 * starts, starts + 1.0)]
        network = TemporalNetwork._of(np.arange(self.n), given, self.steps, directed=False)
        return attrs.evolve(network, loops=self.loops, notes=(), attributes={"activity": activity})

    def _distinct(self, rng: np.random.Generator, rows: int) -> np.ndarray:
        """In each row, m different numbers below n − 1, by Floyd's method."""
        found = np.empty((rows, self.m), dtype=np.int32)
        for k, top in enumerate(range(self.n - 1 - self.m, self.n - 1)):
            drawn = rng.integers(top + 1, size=rows, dtype=np.int32)
            found[:, k] = np.where((found[:, :k] == drawn[:, None]).any(axis=1), top, drawn)
        return found
