"""The lifespan of the quasistationary state."""

from typing import Any

import attrs
import numpy as np

from sisframe.core import sources
from sisframe.core.variable import Variable
from sisframe.hooks import Batches, Context, Tally, World
from sisframe.observers.base import Observer


@attrs.frozen
class QSLifespan(Observer):
    """`qs_lifespan`: τ_qs, the mean time to extinction from the quasistationary state.

    It is the time averaged over, divided by the absorptions in it. That holds for any dynamics,
    and for Markovian SIS it equals 1 / (recovery rate × P(1)) (Mata and Ferreira 2015, Eq. 2).
    With no absorption seen, `qs_lifespan_is_lower_bound` is set and the value is that time, with
    no error: τ_qs then exceeds a third of it with 95% confidence.
    """

    citations = (sources.MATA_2015,)

    regimes = ("quasistationary",)
    counts_only = True
    can_be_coupled = True  # a rate that is kept has had no restart

    def setup(self, context: Context) -> dict[str, Any]:
        return {"absorptions": Tally()}

    def reset(self, world: World) -> None:
        self.absorptions += world.recording

    def measure(self, world: World, weight: float) -> None:
        if world.several:
            self.absorptions += weight * world.extinction_rate

    def summarize(self, batches: Batches, context: Context) -> dict[str, Variable]:
        if getattr(context.sampler, "_gives_lifespan", False):
            return {}
        ((rate, moves),) = batches.resample(lambda m: {"": m.absorptions}, vectorized=True).values()
        unseen = rate.value == 0
        lifespan = 1 / np.where(unseen, 1 / batches.weights.sum(axis=0), rate.value)
        error = np.where(unseen, np.nan, batches.error(moves) * lifespan**2)
        return {
            "qs_lifespan": batches.variable(
                lifespan,
                error,
                description="time between absorptions",
                caveat="is only a lower bound, with no error, as no absorption was seen",
            ),
            "qs_lifespan_is_lower_bound": batches.variable(unseen, description="none was seen"),
        }
