"""The event loops for a run in which the rates change.

What remains of a wait is kept in units of its mean, and draws that were made ahead are independent
of the state. So the loops stay exact if those draws are dropped and the channels rebuilt.
"""

from typing import Any, ClassVar

import attrs

from sisframe.engines.events.loops import EventLoops
from sisframe.engines.events.tables import ROUNDING
from sisframe.engines.events.timeline import Timeline
from sisframe.hooks import Constant, Context, World


@attrs.frozen
class ChangingRates(Timeline, EventLoops):
    """The tuned event loops, with schedules, interventions and `world.scale_rate`."""

    supports: ClassVar[tuple[str, ...]] = ("layers", "schedules", "interventions")
    _run_steadily, _forget = EventLoops.advance, EventLoops.reset

    def setup(self, context: Context) -> dict[str, Any]:
        state = super().setup(context)
        if state["smooth"].value:  # the loop for SIS has no branch in which to thin
            state["_two_states"] = Constant(False)
        return {**state, "declared": state["_channels"].array[:-1].copy()}

    def _adopt_rates(self, world: World) -> None:
        self._n_channels, self._attempts_left, self._floor = 0, 0, 0.0
        for a in range(len(self.declared)):
            group = self._groups[self.declared[a].group]
            group.weight, group.capacity = 0.0, world.n_nodes
        for a in range(len(self.declared)):
            self._channels[self._n_channels] = self.declared[a]
            channel = self._channels[self._n_channels]
            channel.rate *= self.shares[channel.rule]
            self._groups[channel.group].weight += channel.rate
            self._floor = max(self._floor, ROUNDING * self._groups[channel.group].weight)
            self._n_channels += channel.rate > 0
        world.spend(len(self.declared))
