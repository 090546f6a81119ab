"""SIS with a renewal process on each edge."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import InputError, fields
from sisframe.dynamics import Dynamics, SISForm
from sisframe.hooks import Batches, Context, World
from sisframe_renewal import agenda
from sisframe_renewal.laws import LAWS, draw, unit_scale

SUSCEPTIBLE, INFECTED = 0, 1


def _shape() -> Any:
    return fields.number(lambda x: x >= 0.05, "a shape of 0.05 or more", default=1.0, kw_only=True)


@attrs.frozen
class RenewalSIS(Dynamics):
    """SIS whose transmission and recovery times need not be exponential, simulated exactly.

    A node stays infected for a time of mean 1 / `recovery_rate`. From its infection on, each of its
    edges makes attempts at independent intervals of mean 1 / (`infection_rate` × weight), and an
    attempt infects the neighbour if that is susceptible (Van Mieghem and van de Bovenkamp 2013).

    `transmission` and `recovery` name the laws of the two times. The shape is α for "weibull", with
    P(T > t) = exp(−(t/b)^α); k for "gamma"; and the standard deviation of ln T for "lognormal".
    "fixed" has none. A node that a sampler infects is newly infected, unless it comes from the
    store of `Quasistationary`, which keeps the age of every clock.

    The hooks below state the model, and a subclass may replace any. The class itself runs on
    `RenewalEngine`, which is faster.
    """

    infection_rate: float = fields.non_negative()
    recovery_rate: float = fields.positive(default=1.0)
    transmission: str = fields.choice(*LAWS, default="weibull", kw_only=True)
    transmission_shape: float = _shape()
    recovery: str = fields.choice(*LAWS, default="weibull", kw_only=True)
    recovery_shape: float = _shape()

    supports = ("weighted", "annealed")
    engines = ("lanes", "renewal")
    citations = ("Van Mieghem and van de Bovenkamp, Phys. Rev. Lett. 110, 108701 (2013)",)

    def __attrs_post_init__(self) -> None:
        for name, (law, shape) in laws_of(self).items():
            if law == "fixed" and shape != 1:
                raise InputError(f"RenewalSIS: a fixed time has no {name}_shape={shape}; drop it")
            if law == "lognormal" and shape > 10:
                raise InputError(
                    f"RenewalSIS: {name}_shape={shape} is the deviation of ln T; give 10 at most"
                )

    def check(self, context: Context) -> None:
        if self.transmission == self.recovery == "fixed":
            weights = context.network.weights
            ratios = self.infection_rate / self.recovery_rate * (1 if weights is None else weights)
            whole = np.round(ratios)
            if np.any((whole >= 1) & (np.abs(ratios - whole) <= 1e-9 * whole)):
                raise InputError(
                    "RenewalSIS: with both times fixed, and infection_rate × weight a multiple of "
                    "recovery_rate, attempts and recoveries coincide and rounding would decide "
                    "which comes first; change one rate a little"
                )

    def as_sis(self) -> SISForm | None:
        if all(law in (("weibull", 1), ("gamma", 1)) for law in laws_of(self).values()):
            return SISForm("markov", self.infection_rate, self.recovery_rate)
        return None

    def typical_rates(self) -> tuple[float, float]:
        return self.infection_rate, self.recovery_rate

    def setup(self, context: Context) -> dict[str, Any]:
        network = context.network
        # A node's clocks lie together: that of its recovery, then one for each of its edges.
        fixed = {
            "first_clock": network.indptr + np.arange(network.n_nodes + 1),
            "owner": np.repeat(np.arange(network.n_nodes, dtype=np.int32), network.degrees + 1),
            "stubs": network.indices,
        }
        for array in fixed.values():
            array.flags.writeable = False  # which keeps it out of checkpoints
        return {
            **fixed,
            **agenda.empty(len(fixed["owner"])),
            **{f"{name}_law": LAWS.index(law) for name, (law, _) in laws_of(self).items()},
            **{f"{name}_scale": unit_scale(*law) for name, law in laws_of(self).items()},
            "since": np.zeros(len(fixed["owner"])),  # when each clock was last started
            "listed": np.zeros(network.n_nodes, dtype=np.int32),
            "annealed": network.annealed,
            "infections": 0,
            "unresolved": 0,
        }

    def next_event(self, world: World) -> float:
        return self.due[1] if self.running else math.inf

    def fire(self, world: World) -> None:
        clock = self.clock_at[1]
        node = self.owner[clock]
        edge = clock - self.first_clock[node] - 1
        if edge < 0:
            world.set_state(node, SUSCEPTIBLE)
            return
        self.since[clock] = world.time
        self.plan_attempt(world, node, edge)
        if self.annealed:
            target = self.stubs[world.below(len(self.stubs))]
        else:
            target = world.neighbours(node)[edge]
        world.set_state(target, INFECTED, node)

    def changed(self, world: World, node: int, old: int, new: int, source: int) -> None:
        first = self.first_clock[node]
        if new == SUSCEPTIBLE:
            for clock in range(first, self.first_clock[node + 1]):
                agenda.cancel(self, clock)
            return
        self.since[first : self.first_clock[node + 1]] = world.time
        self.infections += 1
        self.unresolved += self.plan_infection(world, node) < 1e-15 * world.time

    def plan_infection(self, world: World, node: int) -> float:
        """Set the node's clocks, given how long each has run. Returns the infection's duration."""
        first, unit = self.first_clock[node], self.recovery_scale / self.recovery_rate
        age = world.time - self.since[first]
        duration = unit * draw(world, self.recovery_law, self.recovery_shape, age / unit)
        agenda.schedule(self, first, max(world.time, self.since[first] + duration))
        for edge in range(world.degree(node)):
            self.plan_attempt(world, node, edge)
        world.spend(world.degree(node))
        return duration

    def plan_attempt(self, world: World, node: int, edge: int) -> None:
        """Set the edge's clock for its next attempt, unless the node recovers first."""
        first, rate = self.first_clock[node], self.infection_rate * world.weight(node, edge)
        clock, time = first + 1 + edge, math.inf
        if rate > 0:
            unit, age = self.transmission_scale / rate, world.time - self.since[clock]
            wait = unit * draw(world, self.transmission_law, self.transmission_shape, age / unit)
            time = max(world.time, self.since[clock] + wait)
        if time < self.due[self.place_of[first]]:
            agenda.schedule(self, clock, time)
        else:
            agenda.cancel(self, clock)

    # A configuration holds each clock's age, and what remains is drawn afresh. Were the times due
    # stored, every return would replay one future, and a store full of doomed ones would stay so.

    def save(self, world: World, out: NDArray[np.float64]) -> int:
        length = 0
        for node in world.infected_nodes(self.listed):
            first, clocks = self.first_clock[node], 1 + world.degree(node)
            if length + 1 + clocks <= len(out):
                out[length] = node
                for k in range(clocks):
                    out[length + 1 + k] = world.time - self.since[first + k]
            length += 1 + clocks
        return length

    def restore(self, world: World, saved: NDArray[np.float64]) -> None:
        at = 0
        while at < len(saved):
            node = int(saved[at])
            first, clocks = self.first_clock[node], 1 + world.degree(node)
            for k in range(clocks):
                self.since[first + k] = world.time - saved[at + 1 + k]
            self.plan_infection(world, node)
            at += 1 + clocks

    def doubts(self, batches: Batches, context: Context) -> list[str]:
        # Such an infection ends before any attempt. That matters only if attempts are as quick.
        state, shape = batches.state, self.transmission_shape
        quick = shape > 1 if self.transmission == "lognormal" else shape < 1
        if quick and state.unresolved > 1e-3 * state.infections:
            return [
                f"{state.unresolved / state.infections:.1%} of the infections were too brief for "
                "the clock to resolve; use shorter runs, or a less extreme recovery_shape"
            ]
        return []


def laws_of(model: RenewalSIS) -> dict[str, tuple[str, float]]:
    """The law and the shape of each of the model's two times."""
    return {
        "transmission": (model.transmission, model.transmission_shape),
        "recovery": (model.recovery, model.recovery_shape),
    }
