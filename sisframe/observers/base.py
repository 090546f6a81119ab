"""The base class of everything that is measured."""

from typing import ClassVar

import attrs

from sisframe.core.component import Component
from sisframe.core.regime import KINDS
from sisframe.errors import InputError
from sisframe.hooks import Context


@attrs.frozen
class Observer(Component):
    """A measurement, which watches a run without changing it.

    Return a `Tally` from `setup`, add to it in the hooks `measure`, `survey` or `changed`, and
    turn its mean into results in `estimate`. An observer's hooks must not set a node's state or
    draw random numbers, since that would change what the others see.
    """

    regimes: ClassVar[tuple[str, ...]] = ("quasistationary", "stationary", "time_course")
    """The kinds of `Regime` in which the results mean something."""
    counts_only: ClassVar[bool] = False
    """Whether the hooks look at nothing but `world.n_infected`, which allows faster engines."""

    def _check_regime(self, context: Context) -> None:
        if context.regime.kind in self.regimes:
            return
        name, known = type(self).__name__, [kind for kind in self.regimes if kind in KINDS]
        if not known:
            raise InputError(
                f"{name}: regimes={self.regimes!r}; give a tuple of some of {(*KINDS,)}"
            )
        raise InputError(
            f"{name} has no meaning under {KINDS[context.regime.kind]}; "
            f"remove it, or use {KINDS[known[0]]}"
        )
