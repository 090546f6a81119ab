"""The base class of everything that is measured."""

from typing import ClassVar

import attrs

from sisframe.component import Component, Context
from sisframe.errors import InputError

_SAMPLERS = {
    "quasistationary": "Quasistationary with stored configurations",
    "stationary": "EpsilonSIS, a reflecting boundary or hub reactivation",
    "time_course": "TimeCourse",
    "outbreaks": "Lifespan",
}


@attrs.frozen
class Observer(Component):
    """Watches a run without changing it.

    Return `Tally`s from `setup`, add to them in the hooks `measure`, `survey` or `changed`, and
    turn their means into results in `estimate`. An observer's hooks must not set a node's state or
    draw random numbers, since that would change what the others see.
    """

    regimes: ClassVar[tuple[str, ...]] = ("quasistationary", "stationary", "time_course")
    """The kinds of `Regime` in which the results mean something."""
    counts_only: ClassVar[bool] = False
    """Whether the hooks look at nothing but `world.n_infected`, which allows faster engines."""

    def _check_regime(self, context: Context) -> None:
        if context.regime.kind not in self.regimes:
            raise InputError(
                f"{type(self).__name__} has no meaning under {_SAMPLERS[context.regime.kind]}; "
                f"remove it, or use {_SAMPLERS[self.regimes[0]]}"
            )
