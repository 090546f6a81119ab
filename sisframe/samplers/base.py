"""The base class of every way to run a dynamics."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from sisframe.core.component import Component, Context
from sisframe.core.initial import Initial, initial_field
from sisframe.core.record import Record
from sisframe.core.regime import Regime
from sisframe.core.world import World
from sisframe.kernel.state import State


@attrs.frozen
class Sampler(Component, ABC):
    """Decides where runs start, when they end and what is averaged.

    A run is a series of stages. `plan` sets each up in Python, and the hook `run` carries it out.
    Both keep all that they remember in the state, which is what lets a run be checkpointed.

    `initial` is who is infected at the start: "all", "hub" (the node of largest degree), a
    fraction drawn at random, or a list of labels. A mapping such as `{0: "I", 1: "R"}` gives
    chosen nodes any states, and the others rest.
    """

    initial: Initial = initial_field("all")

    @abstractmethod
    def regime(self) -> Regime:
        """The ensemble that this sampler averages over."""

    @abstractmethod
    def plan(self, state: State, record: Record) -> bool:
        """Set up the next stage, or return False if there is none. Also called before the first."""

    @abstractmethod
    def run(self: Any, world: World) -> bool:
        """Hook: return True when the stage is done, or False as soon as `world.paused()`."""

    def progress(self, state: State, record: Record) -> float:
        """The share of the run that is done, for the progress bar."""
        return 0.0

    def axes(self) -> Mapping[str, Any]:
        """Dimensions that every estimate gains, with their coordinates. See `world.select`."""
        return {} if (times := self.regime().times) is None else {"time": list(times)}

    def _accelerated(self, context: Context, observers: Sequence[Any]) -> tuple[Any, "Sampler"]:
        """The dynamics and sampler to compile: these two, or a faster pair with their results."""
        return context.dynamics, self
