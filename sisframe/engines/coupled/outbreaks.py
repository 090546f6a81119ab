"""Every rate's outbreak from one realization.

Low rates die out first, and high rates are the first to reach the coverage, so the outbreaks that
go on are those of the indices `low` to `high`. The engine is slowed to the rate at `high`, or the
endemic rates would set the cost.
"""

from typing import Any

import attrs
import numpy as np

from sisframe.core.regime import ENDEMIC, EXTINCT, TIMED_OUT
from sisframe.engines.coupled.levels import HEALTHY, Levels
from sisframe.engines.events.loops import EventLoops
from sisframe.hooks import Context, World
from sisframe.kernel.state import Unchecked


@attrs.frozen
class OutbreakLevels(Levels):
    """The coupled engine for outbreaks, which follows one at each rate to its end.

    `lowest` is each node's lowest level in this run, and `at_lowest` counts the nodes by it.
    `advance` fills in `lifetimes`, `reaches` and `outcomes` by index, until `low` passes `high`.
    """

    def setup(self, context: Context) -> dict[str, Any]:
        state, n, count = super().setup(context), context.network.n_nodes, len(self.rates)
        channels, full_rates = state["_channels"].array, np.zeros(len(state["_groups"].array))
        contacts = channels[channels["width"] > 0]
        full_rates[contacts["group"]] = contacts["rate"]
        return {
            **state,
            "enough": context.regime.endemic_count(n),
            "full_rates": full_rates,  # of each group's contacts, at the highest rate
            "lowest": Unchecked(np.full(n, HEALTHY, dtype=np.uint8)),
            "at_lowest": Unchecked(np.zeros(HEALTHY + 1, dtype=np.int64)),
            "touched": Unchecked(np.zeros(n, dtype=np.int32)),
            "n_touched": 0,
            "low": 0,
            "high": count - 1,
            "reached_below": 0,  # nodes ever infected at the index below `low`
            "reached": 0,  # and at `high`
            "lifetimes": np.zeros(count),
            "reaches": np.zeros(count, dtype=np.int32),
            "outcomes": np.zeros(count, dtype=np.uint8),
        }

    _reset_loops = EventLoops.reset

    def reset(self, world: World) -> None:
        self._reset_loops(world)
        for k in range(self.n_touched):
            self.lowest[self.touched[k]] = HEALTHY
        self.n_touched = self.low = self.reached_below = self.reached = 0
        self.high = len(self.outcomes) - 1
        for level in range(self.high + 1):
            self.at_lowest[level] = 0
        if self.top != self.high:
            self._run_at_high(world)

    def advance(self, world: World, until: float) -> None:
        self._settle(world.time)
        if self.low <= self.high:
            if self.top != self.high:
                self._run_at_high(world)
            self._run_loops(world, until)
        while world.time >= until and self.low <= self.high:
            self._end_lowest(until, TIMED_OUT)

    def outbreaks_have_ended(self, world: World) -> bool:
        return self.low > self.high

    def outbreak(self, world: World, rate: int) -> tuple[float, int, int]:
        return self.lifetimes[rate], self.reaches[rate], self.outcomes[rate]

    def _stops(self, world: World, channel: Any) -> bool:
        return self.low > self.high or self.top != self.high

    def _move(self, i: int, level: int) -> None:
        self._set_level(i, level)
        before = self.lowest[i]
        if level < before:
            if before == HEALTHY:
                self.touched[self.n_touched] = i
                self.n_touched += 1
            self.lowest[i] = level
            self.at_lowest[before] -= 1
            self.at_lowest[level] += 1
            self.reached += level <= self.high < before

    def _settle(self, time: float) -> None:
        while self.reached >= self.enough and self.low <= self.high:
            self._note(self.high, time, self.reached, ENDEMIC)
            self.reached -= self.at_lowest[self.high]
            self.high -= 1
        while self.at_level[self.low] == 0 and self.low <= self.high:
            self._end_lowest(time, EXTINCT)

    def _end_lowest(self, time: float, outcome: int) -> None:
        self.reached_below += self.at_lowest[self.low]
        self._note(self.low, time, self.reached_below, outcome)
        self.low += 1

    def _note(self, m: int, time: float, reached: int, outcome: int) -> None:
        self.lifetimes[m], self.reaches[m], self.outcomes[m] = time, reached, outcome

    def _run_at_high(self, world: World) -> None:
        """Drop the nodes that are infected only above `high`, and make contacts at its rate."""
        self.top = self.shown = self.high
        for c in range(self._n_classes):
            code = c << self._shift | 1
            group = self._groups[code]
            group.weight = 0.0
            world.spend(group.count >> 3)
            for place in range(group.count - 1, -1, -1):
                i = self._members[group.start + place]
                if self.levels[i] > self.top:
                    self._unlist(code, place)
                    self._enter(i, code - 1, 0)
                    self._set_level(i, HEALTHY)
                    world.n_infected -= 1
        for a in range(self._n_channels):
            channel = self._channels[a]
            if channel.width:
                channel.rate = self.full_rates[channel.group] * self.shares[self.top]
            self._groups[channel.group].weight += channel.rate
        self._attempts_left = 0
