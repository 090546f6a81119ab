"""An observer adds to tallies in its hooks, and turns their means into results in `estimate`."""

from typing import Any

import attrs

from sisframe import Variable
from sisframe.hooks import IMPOSED, Context, Tally, World
from sisframe.observers import Observer


@attrs.frozen
class Incidence(Observer):
    """`incidence`: new infections per node and unit of time. Restarts do not count."""

    regimes = ("quasistationary", "stationary")  # where a tally's mean is per unit of time

    def setup(self, context: Context) -> dict[str, Any]:
        return {"infections": Tally()}

    def changed(self, world: World, node: int, old: int, new: int, source: int) -> None:
        if source != IMPOSED and world.is_active(new) and not world.is_active(old):
            self.infections += 1

    def estimate(self, means: Any, context: Context) -> dict[str, Variable]:
        rate = means.infections / context.network.n_nodes
        return {"incidence": Variable(rate, description="infections per node and unit of time")}
