"""SIS with infections in periodic bursts (Liu and Van Mieghem 2018)."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import fields
from sisframe.core import sources
from sisframe.dynamics.base import SISForm
from sisframe.dynamics.burst_means import BurstMeans
from sisframe.dynamics.bursty_lanes import BurstyLanes
from sisframe.dynamics.declaration import addition, departure
from sisframe.dynamics.lanes import Lanes
from sisframe.hooks import Constant, Context, World

S, I = 0, 1  # noqa: E741
_EARLY = 1 + 1e-12  # so that a burst precedes a sample whose time equals its own up to rounding


@attrs.frozen
class BurstySIS(BurstMeans):
    """At the times 1/β, 2/β, … every infected node infects all its neighbours at once.

    β is `infection_rate`. Each infected node recovers at the Poisson rate `recovery_rate` (Liu and
    Van Mieghem 2018, section 3). A sample at the time of a burst sees the state after it.

    The result has `prevalence_before_burst` and `prevalence_after_burst`: the means over all
    bursts of a long run, or, in a time course, the values at the latest burst up to each time.
    """

    citations = (sources.LIU,)

    infection_rate: float = fields.non_negative()
    recovery_rate: float = fields.non_negative(default=1.0)

    def next_event(self, world: World) -> float:
        if world.n_infected == 0:
            return math.inf
        burst = max(self.cycle / self.frequency, world.time)
        recovery = world.time + world.exponential() / (self.recovery_rate * world.n_infected)
        self.bursting = not recovery < burst
        return burst if self.bursting else recovery

    def fire(self, world: World) -> None:
        if not self.bursting:
            world.set_state(self.pick(world, I), S)
            return
        spreaders = world.nodes_in(I, self.spreaders)
        for node in spreaders:
            for neighbour in world.neighbours(node):
                world.set_state(neighbour, I, node)
            world.spend(world.degree(node) // 8)
        self.count_bursts(world, 1, len(spreaders), world.n_infected)

    # The next burst is due at `cycle` periods on the clock. A stored configuration keeps its phase.

    def reset(self, world: World) -> None:
        self.cycle = np.floor(world.time * self.frequency) + 1
        self.latest_before = self.latest_after = -1

    def save(self, world: World, out: NDArray[np.float64]) -> int:
        if len(out):
            out[0] = self.cycle - world.time * self.frequency
        return 1

    def restore(self, world: World, saved: NDArray[np.float64]) -> None:
        self.cycle = world.time * self.frequency + saved[0]

    def periods_at(self, world: World, time: float) -> float:
        return time * self.frequency - self.cycle

    def changed(self, world: World, node: int, old: int, new: int, source: int) -> None:
        if new == I and world.n_infected == 1:
            self.skip_empty_bursts(world)

    def skip_empty_bursts(self, world: World) -> None:
        """Bursts that found no node infected are no events, but they count in the means."""
        passed = np.floor(world.time * self.frequency - self.cycle) + 1
        if passed > 0:
            self.count_bursts(world, passed, 0, 0)

    def count_bursts(self, world: World, count: float, before: int, after: int) -> None:
        self.cycle += count
        self.latest_before, self.latest_after = before, after
        if self.long_run and world.recording:
            self.tally(count, before, after)

    def measure(self, world: World, weight: float) -> None:
        if world.n_infected == 0:
            self.skip_empty_bursts(world)
        if not self.long_run and self.latest_before >= 0:
            self.tally(weight, self.latest_before, self.latest_after)

    def setup(self, context: Context) -> dict[str, Any]:
        return {
            **super().setup(context),
            "frequency": self.infection_rate * _EARLY,
            "cycle": 1.0,
            "bursting": False,
            "spreaders": np.zeros(context.network.n_nodes, dtype=np.int32),
            "long_run": Constant(context.regime.is_long_run),
            "latest_before": -1,
            "latest_after": -1,
        }

    def as_sis(self) -> SISForm | None:
        form = SISForm("bursty", self.infection_rate, self.recovery_rate)
        return None if departure(self, BurstySIS) else form

    def in_lanes(self) -> Lanes | None:
        lanes = BurstyLanes(self.infection_rate * _EARLY, self.recovery_rate)
        return None if addition(self, BurstySIS) else lanes
