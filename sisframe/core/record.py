"""The sampler's handle on a run between calls of the kernel."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from sisframe.core.batches import Batches
from sisframe.kernel.state import State

if TYPE_CHECKING:
    from sisframe.core.component import Context


class Record:
    """Cuts every component's tallies into batches, as the sampler's `plan` directs.

    `world` has the variables of `sisframe.hooks.World`, such as `time` and `n_infected`.
    `batches` are the sampler's own, and `context` describes the run.
    """

    def __init__(self, world: State, context: "Context", parts: Sequence[Batches]) -> None:
        self.world, self.context, self.batches = world, context, parts[1]
        self._parts = parts
        self._weight = world._weight
        self._time_scale = context.dynamics.time_scale(context.network)

    @property
    def events(self) -> int:
        """The work done so far, in events."""
        return self.world._events

    def open_batch(self, duration: float) -> None:
        """Announce that the next batch lasts `duration`, so that surveys cover it evenly."""
        world = self.world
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
