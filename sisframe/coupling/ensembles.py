"""`TimeCourse` and `Lifespan` at all rates at once."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from sisframe.core.batches import Batches, only_rows
from sisframe.core.component import Context
from sisframe.core.world import World
from sisframe.coupling.base import Coupled, RateStatus
from sisframe.engines.coupled.levels import look
from sisframe.engines.coupled.outbreaks import OutbreakLevels
from sisframe.samplers.ensemble import Ensemble
from sisframe.samplers.lifespan import Lifespan, endemic_count
from sisframe.samplers.time_course import TimeCourse
from sisframe.support.stable_names import known_as

_BY_RUN = ("lifetimes", "reaches", "outcomes")


class _CoupledEnsemble(Coupled, Ensemble):
    __slots__ = ()

    @property
    def runs(self) -> int:
        return self.plain.runs


@known_as("CoupledTimeCourse")
@attrs.frozen
class CoupledTimeCourse(_CoupledEnsemble):
    """Its rows are the times of the first rate, then those of the second, and so on."""

    plain: TimeCourse = attrs.field(kw_only=True)
    rates: tuple[float, ...] = attrs.field(kw_only=True)

    def setup(self, context: Context) -> dict[str, Any]:
        return self.plain.setup(context)

    _set_out = TimeCourse._set_out
    _go_on = TimeCourse._go_on
    measure = TimeCourse.measure

    def _look(self: Any, world: World) -> None:
        look(world, self.stop, len(self.stops), 1.0, 1.0)


@known_as("CoupledLifespan")
@attrs.frozen
class CoupledLifespan(_CoupledEnsemble):
    """Keeps each run's lifetime, reach and outcome at each rate."""

    plain: Lifespan = attrs.field(kw_only=True)
    rates: tuple[float, ...] = attrs.field(kw_only=True)

    def axes(self) -> Mapping[str, Any]:
        return {}

    def _accelerated(self, context: Context, observers: Sequence[Any]) -> tuple[Any, Any]:
        enough = endemic_count(self.plain.coverage, context.network.n_nodes)
        return OutbreakLevels(self.rates, enough), self

    def setup(self, context: Context) -> dict[str, Any]:
        shape = (self.runs, len(self.rates))
        return {
            **super().setup(context),
            "end": float(self.plain.max_time),
            "lifetimes": np.zeros(shape),
            "reaches": np.zeros(shape, dtype=np.int32),
            "outcomes": np.zeros(shape, dtype=np.uint8),
        }

    def _set_out(self: Any, world: World) -> None:
        world.start()

    def _go_on(self: Any, world: World) -> bool:
        levels = world._dynamics
        world.advance(self.end)
        if levels.low <= levels.high:
            return False
        for m in range(len(levels.outcomes)):
            self.lifetimes[self.done, m] = levels.lifetimes[m]
            self.reaches[self.done, m] = levels.reaches[m]
            self.outcomes[self.done, m] = levels.outcomes[m]
        return True

    def part(self, batches: Batches, m: int, **state: Any) -> Batches:
        return only_rows(batches, slice(1), {}, **state)

    def report(self, batches: Batches, m: int) -> tuple[RateStatus, Any, Batches]:
        columns = {name: getattr(batches.state, name)[:, m].copy() for name in _BY_RUN}
        return RateStatus.KEPT, self.plain, self.part(batches, m, **columns)
