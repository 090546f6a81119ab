"""The base class of every way to run a dynamics."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs

from sisframe.core.component import Component
from sisframe.core.initial import Initial
from sisframe.hooks import Record, Regime, State, World, initial_field


@attrs.frozen
class Sampler(Component, ABC):
    """A way to run a dynamics: where runs start, when they end and what is averaged.

    A run is a series of stages. `plan` sets each up in Python, and the hook `run` carries it out.
    Both keep all that they remember in the state, which is what lets a run be checkpointed.

    `initial` is who is infected at the start: "all", "hub" (the node of largest degree), a
    fraction drawn at random, labels or a mask. A mapping such as `{0: "I", 1: "R"}` gives
    chosen nodes any states, and `{"I": 0.01, "R": 0.3}` gives shares of random nodes; the others
    rest. A function of the network may give the labels to infect, or a mask.
    """

    initial: Initial = initial_field("all")
    _gives_lifespan: ClassVar[bool] = False  # whether its own results include τ_qs

    @abstractmethod
    def regime(self) -> Regime:
        """The ensemble that this sampler averages over."""

    @abstractmethod
    def plan(self, state: State, record: Record) -> bool:
        """Set up the next stage, or return False if there is none. Also called before the first."""

    @abstractmethod
    def run(self, world: World) -> bool:
        """Hook: return True when the stage is done, or False as soon as `world.paused()`."""

    def progress(self, state: State, record: Record) -> float:
        """The share of the run that is done, for the progress bar."""
        return 0.0

    def axes(self) -> Mapping[str, Any]:
        """Dimensions that every estimate gains, with their coordinates. See `world.select`."""
        return {} if (times := self.regime().times) is None else {"time": list(times)}

    def chooses_its_length(self) -> bool:
        """Whether it runs until a precision is met, and so lets `engine="auto"` take lanes."""
        return False

    def expected_duration(self) -> float:
        """Roughly the time that it simulates in all. It only sets the order of a sweep's points."""
        return max(self.regime().times or (0.0,)) or 1.0

    def expected_memory(self, n_nodes: int, n_states: int) -> int:
        """The most bytes that the configurations which it captures can come to take."""
        return 0

    def state_at_rate(self, record: Record, rate: int) -> Mapping[str, Any] | None:
        """After a coupled run: the values of the state that differ for one rate, by its position.

        None asks for that rate to be run again, without the higher ones.
        """
        return {}

    def _least_work(self, state: State, record: Record) -> tuple[float, float] | None:
        """The work done and the least in all, in a unit that grows with the clock, if it can say.

        A run whose pace would never get there is refused.
        """
        return None

    def _known_time_scale(self) -> float | None:
        """The infectious period, if it was measured for this run."""
        return None
