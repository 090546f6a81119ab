"""A dynamics writes the hooks `next_event` and `fire`. If it is Markovian with constant rates,
subclass `Compartmental` instead, which is shorter and faster."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import fields
from sisframe.dynamics import Dynamics
from sisframe.hooks import Context, World

SUSCEPTIBLE, INFECTED = 0, 1


@attrs.frozen
class SeasonalSIS(Dynamics):
    """SIS with the infection rate `infection_rate` × (1 + `amplitude` × cos(2πt / `period`)).

    Every infected node tries at the highest rate that any node can have, and a try is kept in
    proportion to the true rate. That is exact, though slow where a few degrees far exceed the rest.
    """

    infection_rate: float = fields.non_negative()
    recovery_rate: float = fields.positive(default=1.0)
    amplitude: float = fields.number(lambda x: 0 <= x <= 1, "a number in [0, 1]", default=0.5)
    period: float = fields.positive(default=10.0)

    def setup(self, context: Context) -> dict[str, Any]:
        """Plain Python. What it returns joins the numeric fields on the hooks' `self`."""
        peak = self.infection_rate * (1 + self.amplitude)
        return {
            "peak": peak,
            "tries": self.recovery_rate + peak * context.network.degrees.max(),
            "new_year": 0.0,
        }

    def next_event(self, world: World) -> float:
        if world.n_infected == 0:
            return math.inf
        return world.time + world.exponential() / (self.tries * world.n_infected)

    def fire(self, world: World) -> None:
        node = self.pick(world, INFECTED)
        beyond_recovery = world.uniform() * self.tries - self.recovery_rate
        if beyond_recovery < 0:
            world.set_state(node, SUSCEPTIBLE)
            return
        edge = int(beyond_recovery / self.peak)
        season = 1 + self.amplitude * math.cos(
            math.tau * (world.time - self.new_year) / self.period
        )
        if edge < world.degree(node) and world.uniform() * (1 + self.amplitude) < season:
            world.set_state(world.neighbours(node)[edge], INFECTED, node)

    # The season is part of a configuration, so the quasistationary store must keep it.

    def reset(self, world: World) -> None:
        self.new_year = world.time

    def save(self, world: World, out: NDArray[np.float64]) -> int:
        if len(out) >= 1:
            out[0] = world.time - self.new_year
        return 1

    def restore(self, world: World, saved: NDArray[np.float64]) -> None:
        self.new_year = world.time - saved[0]

    def periods_at(self, world: World, time: float) -> float:
        """With this, `onset` does not take the seasons for fluctuations."""
        return (time - self.new_year) / self.period
