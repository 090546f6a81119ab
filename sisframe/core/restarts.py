"""Restarts of a long run from captured configurations, at the right phase of a periodic process.

Where rates or contacts repeat, the distribution given survival depends on the phase. So a restart
takes a configuration from a little earlier in the period, and runs it up to the present phase
unseen. If it dies on the way, another is tried. One that arrives has the distribution given
survival at this phase, whichever phase it came from, since it was chosen by its phase alone.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from sisframe.core.configurations import IMPOSED
from sisframe.kernel.state import Constant

_MOST_TRIES = 256
_LOAN = 2**16  # events, where the work runs out in the middle of a restart


def phase_state(n_nodes: int, period: float | None, time_scale: float) -> dict[str, Any]:
    """The world's variables for a long run with this period, if it has one."""
    if not period:
        return {"periodic": Constant(False), "period": 0.0}
    return {
        "periodic": Constant(True),
        "period": period,
        # The nearest of so many is about half a time scale away, which most survive.
        "_phase_draws": math.ceil(2 * period / time_scale),
        "_arrived": np.zeros((n_nodes, 2), dtype=np.int32),  # nodes, and their states
    }


class Restarting:
    """The part of `World` that restarts a long run."""

    periodic: bool
    """Whether this is a long run in which rates or contacts repeat."""
    period: float
    """The time after which they do."""

    _budget: int
    _events: int

    if TYPE_CHECKING:  # the rest of `World`

        def __getattr__(self, name: str) -> Any: ...

    def restart(self, slots: int) -> bool:
        """Go on from a random one of the first `slots` configurations, with the clock running on.

        In a periodic process it is first brought to the present phase. If none survives that, no
        node is infected and this returns False.
        """
        if not self.periodic:
            self.resume(self.below(slots), False)
            return True
        now: float = self.time
        self.look_away(True)
        for tries in range(_MOST_TRIES):
            draws = min(self._phase_draws << min(tries >> 2, 20), 2 * slots)
            if self._arrives(now, slots, draws):
                break
        count = 0
        for state in range(1, self.n_states if self.n_infected else 0):
            for node in self.nodes_in(state, self._scratch):
                self._arrived[count, 0], self._arrived[count, 1] = node, state
                count += 1
        self.time = now
        self.look_away(False)
        self.clear()  # and once more in the open, as observers expect of a restart
        for k in range(count):
            self.set_state(self._arrived[k, 0], self._arrived[k, 1], IMPOSED)
        return count > 0

    def _arrives(self, now: float, slots: int, draws: int) -> bool:
        """Run the nearest of some configurations up to `now`, and say whether it survived."""
        nearest, least = 0, math.inf
        for _ in range(draws):
            slot = self.below(slots)
            turns = (now - self._marks[slot, 0]) / self.period
            if turns - np.floor(turns) < least:
                nearest, least = slot, turns - np.floor(turns)
        self.spend(draws >> 3)
        self.time = now - least * self.period
        self._load(nearest)
        while self.n_infected and self.time < now:
            if self.paused():
                self._budget += _LOAN
                self._events += _LOAN
            self.advance(now)
        return self.n_infected > 0
