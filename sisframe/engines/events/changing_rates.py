"""The event loops for a run in which hooks change the rates.

What remains of a wait is kept in units of its mean, and draws that were made ahead are independent
of the state. So the loops stay exact if those draws are dropped and the channels rebuilt.
"""

import math
from typing import Any

import attrs
import numpy as np

from sisframe.engines.events.loops import EventLoops
from sisframe.engines.events.tables import ROUNDING
from sisframe.hooks import Context, World


@attrs.frozen
class ChangingRates(EventLoops):
    """The event engine with `world.scale_rate`. A loop stops for new rates after its event."""

    def setup(self, context: Context) -> dict[str, Any]:
        state = super().setup(context)
        return {
            **state,
            "declared": state["_channels"].array[:-1].copy(),
            "factors": np.ones(len(list(context.dynamics.transitions()))),
            "outdated": False,
        }

    _start_run, _run_loops = EventLoops.start, EventLoops.advance

    def start(self, world: World) -> None:
        for rule in range(len(self.factors)):
            self.scale_rate(world, rule, 1.0)
        self._start_run(world)

    def scale_rate(self, world: World, rule: int, factor: float) -> None:
        if not (0 <= rule < len(self.factors) and 0 <= factor < math.inf):
            raise ValueError("scale_rate takes a position in transitions(), and a factor from 0 on")
        self.outdated |= factor != self.factors[rule]
        self.factors[rule] = factor

    def _interrupted(self, world: World) -> bool:
        return self.outdated or world.interrupted()

    def advance(self, world: World, until: float) -> None:
        while True:
            if self.outdated:
                self._rebuild_channels(world)
            alive = world.n_infected > 0
            self._run_loops(world, until)
            ended = world.time >= until or (alive and world.n_infected == 0)
            if ended or world.paused() or world.interrupted():
                return

    def _rebuild_channels(self, world: World) -> None:
        self.outdated, self._n_channels, self._attempts_left, self._floor = False, 0, 0, 0.0
        for a in range(len(self.declared)):
            group = self._groups[self.declared[a].group]
            group.weight, group.capacity = 0.0, world.n_nodes
        for a in range(len(self.declared)):
            self._channels[self._n_channels] = self.declared[a]
            channel = self._channels[self._n_channels]
            channel.rate *= self.factors[self._rule_of[a]]
            self._groups[channel.group].weight += channel.rate
            self._floor = max(self._floor, ROUNDING * self._groups[channel.group].weight)
            self._n_channels += channel.rate > 0
        world.spend(len(self.declared))
