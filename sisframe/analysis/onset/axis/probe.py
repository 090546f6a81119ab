"""A short run that shows how a model behaves, whatever its unit of time."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from sisframe.core.variable import Variable
from sisframe.execution.runs.run import Outcome
from sisframe.hooks import Batches, Context, Record, Regime, State, World
from sisframe.samplers import Sampler
from sisframe.support.stable_names import known_as

_FEWEST_RECOVERIES = 2000
_EVENTS_A_NODE, _FEWEST_EVENTS = 200, 10**6  # after which it gives up


@known_as("Probe")
@attrs.frozen
class Probe(Sampler):
    """A run from all infected, until it dies out or has had `generations` recoveries a node."""

    generations: int = 16
    counts_only = True

    def regime(self) -> Regime:
        return Regime("outbreaks")

    def setup(self, context: Context) -> dict[str, Any]:
        return {
            "enough": max(self.generations * context.network.n_nodes, _FEWEST_RECOVERIES),
            "recoveries": 0,
            "infected_time": 0.0,  # summed over the nodes
            **dict.fromkeys(("changed_at", "halfway_at", "infected_by_halfway"), 0.0),
            **dict.fromkeys(("started", "ended", "alive"), False),
        }

    def changed(self, world: World, node: int, old: int, new: int, source: int) -> None:
        gain = int(world.is_active(new)) - int(world.is_active(old))
        self.infected_time += (world.n_infected - gain) * (world.time - self.changed_at)
        self.changed_at = world.time
        self.recoveries += gain < 0
        if gain < 0 and self.recoveries == self.enough // 2:
            self.halfway_at, self.infected_by_halfway = world.time, self.infected_time
        if self.recoveries >= self.enough:
            world.halt()

    def run(self, world: World) -> bool:
        if not self.started:
            self.started = True
            world.start()
        while not (self.ended or world.paused()):
            world.advance(math.inf)
            self.alive = world.n_infected > 0
            self.ended = not self.alive or self.recoveries >= self.enough or world.time == math.inf
        return True

    def plan(self, state: State, record: Record) -> bool:
        most = _FEWEST_EVENTS + _EVENTS_A_NODE * record.context.network.n_nodes
        return not state.ended and record.events < most

    def summarize(self, batches: Batches, context: Context) -> dict[str, Variable]:
        state, n = batches.state, context.network.n_nodes
        late, time = state.infected_time - state.infected_by_halfway, state.changed_at
        share = late / (time - state.halfway_at) / n if time > state.halfway_at else 1.0
        found = Probed(
            state.alive, state.recoveries, share, state.infected_time / max(state.recoveries, 1)
        )
        return {name: Variable(value) for name, value in found._asdict().items()}


class Probed(NamedTuple):
    """What a `Probe` found."""

    alive: bool
    recoveries: int
    prevalence: float  # in its second half
    period: float  # for which a node stays infected, by Little's law

    @classmethod
    def of(cls, outcome: Outcome) -> "Probed":
        return cls(*(np.asarray(outcome.variables[name].value).item() for name in cls._fields))
