"""ε-SIS: a process that spontaneous infections keep alive."""

import math
from typing import Any

import attrs

from sisframe import fields
from sisframe.core import sources
from sisframe.errors import InputError
from sisframe.hooks import Batches, Context, Regime, World
from sisframe.samplers.long_run import LongRun

_FEWEST_SEEDS = 50  # outside infections that a run needs if the epidemic dies out between them


@attrs.frozen
class EpsilonSIS(LongRun):
    """One long run in which each resting node is also infected from outside, at rate `epsilon`.

    This is ε-SIS (Van Mieghem and Cator 2012). Averages include the empty state. The cost follows
    the events, not the number of idle nodes.

    `relax`, `average`, `precision`, `precision_of`, `max_events` and `initial` are as for
    `Quasistationary`.
    """

    citations = (sources.VAN_MIEGHEM_2012,)

    epsilon: float = fields.positive()
    relax: float | None = fields.non_negative(default=None)
    average: float | None = fields.positive(default=None)
    can_be_coupled = True

    def regime(self) -> Regime:
        return Regime("stationary", epsilon=self.epsilon)

    def check(self, context: Context) -> None:
        if not context.dynamics.can_recur():
            raise InputError(
                f"{type(context.dynamics).__name__} infects no node twice, so EpsilonSIS "
                "would only use the nodes up; use TimeCourse or Lifespan"
            )

    def setup(self, context: Context) -> dict[str, Any]:
        attempts = context.engine.attempts_an_infection if context.engine else 1
        return {**super().setup(context), "next_tick": 0.0, "ticking": False, "attempts": attempts}

    def tick(self, world: World) -> bool:
        # Every node is tried at rate ε, and only a resting one is infected.
        if self.ticking:
            world.infect(world.below(world.n_nodes))
        elif not world.several:
            world.bits()  # unused, but every seed's numbers depend on this draw
        self.ticking = True
        self.next_tick = world.time + world.exponential() / (
            self.epsilon * world.n_nodes * self.attempts
        )
        return True

    def absorbed(self, world: World) -> None:
        self.absorptions += 1

    def doubts(self, batches: Batches, context: Context) -> list[str]:
        found, state = super().doubts(batches, context), batches.state
        rate = self.epsilon * context.network.n_nodes
        if state.absorptions and (seeds := rate * state.batch * state.length) < _FEWEST_SEEDS:
            found.append(
                f"only about {seeds:.2g} spontaneous infections fall in the run; "
                f"raise average to {10 ** math.ceil(math.log10(10 * _FEWEST_SEEDS / rate)):g}"
            )
        return found
