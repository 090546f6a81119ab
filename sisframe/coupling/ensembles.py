"""`TimeCourse` and `Lifespan` at all rates at once."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from sisframe.component import Context
from sisframe.coupling.base import Coupled, Fate
from sisframe.coupling.levels import look
from sisframe.coupling.outbreak_levels import OutbreakLevels
from sisframe.coupling.rows import Rows
from sisframe.kernel.world import World
from sisframe.measurement.batches import Batches
from sisframe.samplers.ensemble import Ensemble
from sisframe.samplers.lifespan import Lifespan
from sisframe.samplers.time_course import TimeCourse

_BY_RUN = ("lifetimes", "reaches", "outcomes")


@attrs.frozen
class CoupledTimeCourse(Coupled, Ensemble):
    """Its rows are the times of the first rate, then those of the second, and so on."""

    plain: TimeCourse = attrs.field(kw_only=True)
    rates: tuple[float, ...] = attrs.field(kw_only=True)

    @property
    def runs(self) -> int:
        return self.plain.runs

    def setup(self, context: Context) -> dict[str, Any]:
        return self.plain.setup(context)

    def run(self: Any, world: World) -> bool:
        while self.done < self.goal:
            if world.paused():
                return False
            if not self.running:
                self.running, self.stop = True, 0
                world.start()
            world.advance(self.stops[self.stop])
            if world.time >= self.stops[self.stop]:
                look(world, self.stop, len(self.stops), 1.0, 1.0)
                self.stop += 1
                if self.stop == len(self.stops):
                    self.running = False
                    self.done += 1
        return True

    measure = TimeCourse.measure


@attrs.frozen
class CoupledLifespan(Coupled, Ensemble):
    """Keeps each run's lifetime, reach and outcome at each rate."""

    plain: Lifespan = attrs.field(kw_only=True)
    rates: tuple[float, ...] = attrs.field(kw_only=True)

    @property
    def runs(self) -> int:
        return self.plain.runs

    def axes(self) -> Mapping[str, Any]:
        return {}

    def _accelerated(self, context: Context, observers: Sequence[Any]) -> tuple[Any, Any]:
        return OutbreakLevels(self.rates, self.plain._enough(context.network.n_nodes)), self

    def setup(self, context: Context) -> dict[str, Any]:
        shape = (self.runs, len(self.rates))
        return {
            **super().setup(context),
            "end": float(self.plain.max_time),
            "lifetimes": np.zeros(shape),
            "reaches": np.zeros(shape, dtype=np.int32),
            "outcomes": np.zeros(shape, dtype=np.uint8),
        }

    def run(self: Any, world: World) -> bool:
        levels = world._dynamics
        while self.done < self.goal:
            if world.paused():
                return False
            if not self.running:
                self.running = True
                world.start()
            world.advance(self.end)
            if levels.low > levels.high:
                for m in range(len(levels.outcomes)):
                    self.lifetimes[self.done, m] = levels.lifetimes[m]
                    self.reaches[self.done, m] = levels.reaches[m]
                    self.outcomes[self.done, m] = levels.outcomes[m]
                self.running = False
                self.done += 1
        return True

    def part(self, batches: Batches, m: int, **state: Any) -> Batches:
        return Rows(batches, slice(1), {}, **state)

    def report(self, batches: Batches, m: int) -> tuple[Fate, Any, Batches]:
        columns = {name: getattr(batches.state, name)[:, m].copy() for name in _BY_RUN}
        return Fate.KEPT, self.plain, self.part(batches, m, **columns)
