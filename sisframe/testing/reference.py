"""The partners that a component is tried with, and the exact answers for them."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.core.initial import Initial
from sisframe.dynamics.base import Dynamics, SISForm
from sisframe.dynamics.markov import MarkovSIS
from sisframe.hooks import Context, Regime, World
from sisframe.network import Network

_MOST_NODES = 9  # for the master equation, which is solved densely
_PAUSE_EVERY = 7  # events


def small_network() -> Network:
    """Unequal degrees, a cycle, a leaf, and labels that are not positions."""
    return Network.from_edges(list(zip("abbbcef", "bcdedfg", strict=True)))


@attrs.frozen
class PlainSIS(Dynamics):
    """Markovian SIS that can vary all that should make no difference to its partners.

    `idle_rate` adds events that change nothing, `scale` is its time scale, and it makes the kernel
    pause early, `pauses` times.
    """

    infection_rate: float = 0.8
    recovery_rate: float = 1.0
    idle_rate: float = 0.0
    scale: float = 1.0
    pauses: int = 0
    memoryless = True

    def as_sis(self) -> SISForm:
        return SISForm("markov", self.infection_rate, self.recovery_rate)

    def time_scale(self, network: Network) -> float:
        return self.scale

    def setup(self, context: Context) -> dict[str, Any]:
        network = context.network
        return {
            "tries": self.recovery_rate + self.infection_rate * network.degrees.max(),
            "fired": 0,
            "ignored": 0,
            "advanced": False,
            "infected_at_first": np.zeros(network.n_nodes, dtype=np.bool_),
        }

    _run_events = Dynamics.advance

    def advance(self, world: World, until: float) -> None:
        self.ignored = self.ignored + 1 if world.paused() else 0
        if self.ignored > 10_000:
            raise RuntimeError("the hook run never returns; return False once world.paused()")
        for node in range(0 if self.advanced else world.n_nodes):
            self.infected_at_first[node] = world.is_infected(node)
        self.advanced = True
        self._run_events(world, until)

    def next_event(self, world: World) -> float:
        if world.n_infected == 0:
            return math.inf
        return world.time + world.exponential() / (self.tries * world.n_infected + self.idle_rate)

    def fire(self, world: World) -> None:
        node = self.pick(world, 1)
        mass = world.uniform() * (self.tries + self.idle_rate / world.n_infected)
        edge = math.floor((mass - self.recovery_rate) / self.infection_rate)
        if edge < 0:
            world.set_state(node, 0)
        elif edge < world.degree(node):
            world.set_state(world.neighbours(node)[edge], 1, node)
        self.fired += 1
        if self.fired % _PAUSE_EVERY == 0 and self.fired <= _PAUSE_EVERY * self.pauses:
            world.pause()


def partner(network: Network, dynamics: Dynamics | None) -> Dynamics:
    """The dynamics that a sampler or an observer is tried with."""
    if dynamics is not None:
        return dynamics
    return (
        MarkovSIS(0.8) if network.weighted or network.annealed or network.temporal else PlainSIS()
    )


def exact_prevalence(
    network: Network, dynamics: Dynamics, regime: Regime, initial: Initial
) -> NDArray[np.float64] | None:
    """By the master equation, if this is Markovian SIS on a small network, in a known ensemble."""
    from scipy.linalg import expm

    sis, n = dynamics._sis_form(), network.n_nodes
    changing = network.annealed or network.temporal
    if sis is None or sis.process != "markov" or n > _MOST_NODES or changing:
        return None
    configurations = np.arange(2**n)
    infected = configurations[:, None] >> np.arange(n) & 1
    pressure = sis.infection_rate * infected @ network.to_numpy() + (regime.epsilon or 0.0)
    rates = np.zeros((2**n, 2**n))
    flipped = configurations[:, None] ^ 1 << np.arange(n)
    np.put_along_axis(rates, flipped, np.where(infected, sis.recovery_rate, pressure), axis=1)
    rates -= np.diag(rates.sum(axis=1))
    share = infected.mean(axis=1)
    if regime.kind == "time_course" and regime.times:
        given = dynamics._start(initial, network)
        if given.is_random:
            start = infected.sum(axis=1) == given.size
        else:
            start = configurations == np.sum(1 << given.nodes)
        return np.array([start / start.sum() @ expm(rates * t) @ share for t in regime.times])
    if regime.kind == "quasistationary" or (regime.kind == "stationary" and regime.epsilon):
        first = int(not regime.epsilon)
        values, vectors = np.linalg.eig(rates[first:, first:].T)
        steady = vectors[:, values.real.argmax()].real
        return np.array(steady @ share[first:] / steady.sum())
    return None
