"""The sampler's handle on a run between calls of the kernel."""

import math
from collections.abc import Sequence
from typing import Any

from sisframe.core.batches import Batches
from sisframe.core.configurations import Configurations
from sisframe.kernel.state import State


class Record:
    """A sampler's handle on the run, which its `plan` uses to cut all tallies into batches.

    `world` has the variables of `sisframe.hooks.World`, such as `time` and `n_infected`. `batches`
    are the sampler's own, `context` describes the run, and `configurations` are the slots of
    `world.capture`.

    sisframe makes it, from the `parts` of the run.
    """

    def __init__(self, world: State, context: Any, parts: Sequence[Batches]) -> None:
        self.world, self.context, self.batches = world, context, parts[2]
        self.configurations = Configurations(world)
        self._parts = parts  # of the engine, the dynamics, the sampler and each observer
        self._weight = world._weight
        self._time_scale = context.time_scale

    @property
    def n_rates(self) -> int:
        """How many rates a coupled run has, or 0 in any other run."""
        return len(self.context.engine.rates)

    @property
    def n_lost(self) -> int:
        """How many of the lowest of those have died out for good, and need runs of their own."""
        regime = self.context.regime
        return self.world.n_emptied if regime.is_long_run and not regime.epsilon else 0

    @property
    def weight(self) -> float:
        """The total weight of the tallies, the open batch included."""
        return self._weight.sum() + self.batches.weights.sum()

    @property
    def events(self) -> int:
        """The work done so far, in events."""
        return self.world._events

    def open_batch(self, duration: float) -> None:
        """Announce that the next batch lasts `duration`, so that surveys cover it evenly."""
        world = self.world
        if self.context.several:
            self.context.engine.open_batch(self._parts[0].state, world.time, duration)
            return
        world._survey_spacing = spacing = duration / math.ceil(duration / self._time_scale)
        world._survey_origin, world._surveys = world.time, 0
        world._next_survey = world.time + (0.001 + 0.998 * world._jitter) * spacing

    def close_batch(self) -> None:
        """End a batch. Errors come from the scatter between batches, so make 32 or more alike."""
        for part in self._parts:
            part._close(self._weight)
        self._weight.fill(0)

    def discard(self) -> None:
        """Forget all that was tallied so far, as at the end of a relaxation."""
        for part in self._parts:
            part._discard()
        self._weight.fill(0)

    def relax(self) -> None:
        """Forget all that was tallied, and record nothing until `world.begin`."""
        self.discard()
        self.world.recording, self.world._next_survey = False, math.inf

    def coarsen(self) -> None:
        """Merge the batches in pairs, before going on with batches twice as long."""
        for part in self._parts:
            part._coarsen()

    def remember(self, batches: float) -> None:
        """Have the errors allow for a memory of this many batches, however weak it looks."""
        for part in self._parts:
            part._memory = batches

    def _finish(self) -> None:
        if self._weight.any():
            self.close_batch()
        for part in self._parts:
            part._finish()
