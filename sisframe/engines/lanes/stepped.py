"""Runs the `sisframe.dynamics.Lanes` form of a dynamics: 64 time courses at once.

Every 64th run makes all their counts. Each run is then replayed to the sampler from its counts, so
that the sampler's batches need not be multiples of 64.
"""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.core.component import says_it_can_be_coupled
from sisframe.dynamics.base import Dynamics
from sisframe.dynamics.lanes import LANES
from sisframe.engines.several import SeveralTrajectories
from sisframe.errors import InputError
from sisframe.hooks import Context, World
from sisframe.kernel.generator import counts_only, has_hook


@attrs.frozen
class SteppedLanes(SeveralTrajectories):
    """The lanes engine for a dynamics that brings its own `step` for 64 realizations."""

    name = "lanes"

    def check(self, context: Context) -> None:
        if context.dynamics._lanes_form() is None:
            raise InputError(
                f"{type(context.dynamics).__name__} has no form in lanes; use engine='events'"
            )
        if context.regime.kind != "time_course" or not says_it_can_be_coupled(context.sampler):
            raise InputError(
                f"{type(context.dynamics).__name__} runs in lanes only under TimeCourse, and not "
                f"under {type(context.sampler).__name__}; use engine='events'"
            )
        for observer in context.observers:
            if not counts_only(observer) or has_hook(observer, "changed"):
                raise InputError(
                    f"{type(observer).__name__} looks at more than the number infected; remove it, "
                    "or use engine='events'"
                )

    def compiled_dynamics(self, context: Context) -> tuple[Dynamics, dict[str, Any]]:
        lanes, times = context.dynamics._lanes_form(), np.array(context.regime.times)
        return lanes, {
            "words": np.zeros(context.network.n_nodes, dtype=np.uint64),
            "listed": np.zeros(context.network.n_nodes + 1, dtype=np.uint32),
            "times": times,
            "counts": np.zeros((LANES, len(times)), dtype=np.int32),
            **dict.fromkeys(("n_listed", "stop", "lane"), 0),
            **lanes.setup(context),
        }

    def setup(self, context: Context) -> dict[str, Any]:
        return {**super().setup(context), "runs": 0, "seeded": False, "counted": False}

    def start(self, world: World) -> None:
        world.dynamics.lane, world.dynamics.stop, world.n_infected = self.runs % LANES, 0, 0
        if self.runs % LANES == 0:
            self.seeded = self.counted = False
        self.runs += 1
        world.clear()

    def advance(self, world: World, until: float) -> None:
        lanes = world.dynamics
        if not self.counted:
            world.time = 0.0
            if not self.seeded:
                self._seed(world)
            while lanes.stop < len(lanes.times) and not world.paused():
                lanes.step(world)
                world.spend(1)
            self.counted = lanes.stop == len(lanes.times)
            world.time = -math.inf  # not even time 0 can be shown yet
            world.spend(self.counted)
            lanes.stop *= not self.counted
        if self.counted:
            while lanes.stop + 1 < len(lanes.times) and lanes.times[lanes.stop] < until:
                lanes.stop += 1
            world.time = until

    def _seed(self, world: World) -> None:
        lanes, n, size = world.dynamics, world.n_nodes, self.initial_size
        for node in lanes.listed[: lanes.n_listed]:
            lanes.words[node] = 0
        lanes.n_listed, lanes.stop, self.seeded = 0, 0, True
        if len(self.initial_nodes) or size == n:
            for k in range(size):
                lanes.infect(self.initial_nodes[k] if len(self.initial_nodes) else k, ~np.uint64(0))
            return
        for lane in range(LANES):  # each draws its own nodes, by Floyd's method
            bit = np.uint64(1) << np.uint64(lane)
            for last in range(n - size, n):
                drawn = world.below(last + 1)
                lanes.infect(last if lanes.words[drawn] & bit else drawn, bit)
        world.spend(LANES * size // 4)

    def show(self, world: World, k: int) -> tuple[int, float, float]:
        world.n_infected = world.dynamics.counts[world.dynamics.lane, world.dynamics.stop]
        return 0, 1.0, 1.0

    # Only counts are kept, so `world.clear` finds no node to put to rest.

    def count(self, world: World, state: int) -> int:
        return 0

    state_of = count

    def gather(self, world: World, state: int, out: NDArray[np.int32]) -> int:
        return 0

    def put(self, world: World, node: int, old: int, new: int) -> None:
        pass
