"""A short run that shows how a model behaves, whatever its unit of time."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from sisframe.core.variable import Variable
from sisframe.execution.runs.run import Outcome
from sisframe.hooks import IMPOSED, Batches, Context, Record, Regime, State, World
from sisframe.samplers import Sampler
from sisframe.support.stable_names import known_as

_FEWEST_RECOVERIES = 2000
_EVENTS_A_RECOVERY, _FEWEST_EVENTS = 12.5, 10**6  # after which it gives up
_SHORTER = 8  # an outbreak has lasted once it has had one recovery in so many


@known_as("Probe")
@attrs.frozen
class Probe(Sampler):
    """A run from all infected, until it dies out or has had `generations` recoveries a node.

    Then come up to `outbreaks` runs, each from one of the nodes that were left infected. They end
    with the first that ignites: it reaches half that prevalence, or lasts a good part as long.
    """

    generations: int = 16
    outbreaks: int = 0
    counts_only = True

    def regime(self) -> Regime:
        return Regime("outbreaks")

    def setup(self, context: Context) -> dict[str, Any]:
        n = context.network.n_nodes
        return {
            "enough": max(self.generations * n, _FEWEST_RECOVERIES),
            "target": n + 1,  # the number infected at which an outbreak has ignited
            "seeds": np.zeros(n * bool(self.outbreaks), dtype=np.int32),
            **dict.fromkeys(("recoveries", "n_seeds", "n_outbreaks"), 0),
            "infected_time": 0.0,  # summed over the nodes
            **dict.fromkeys(("changed_at", "halfway_at", "infected_by_halfway"), 0.0),
            **dict.fromkeys(("started", "ended", "alive"), False),
            "from_all": np.zeros(5),  # what `Probed` says of that run, and its end
        }

    def changed(self, world: World, node: int, old: int, new: int, source: int) -> None:
        gain = int(world.is_active(new)) - int(world.is_active(old))
        self.infected_time += (world.n_infected - gain) * (world.time - self.changed_at)
        self.changed_at = world.time
        self.recoveries += gain < 0
        if gain < 0 and self.recoveries == self.enough // 2:
            self.halfway_at, self.infected_by_halfway = world.time, self.infected_time
        if self._has_lasted(world):
            world.halt()

    def _has_lasted(self, world: World) -> bool:
        return self.recoveries >= self.enough or world.n_infected >= self.target

    def run(self, world: World) -> bool:
        if not self.started:
            self.started = True
            if self.n_outbreaks:
                self._seed(world)
            else:
                world.start()
        while not (self.ended or world.paused()):
            world.advance(math.inf)
            self.alive = world.n_infected > 0
            self.ended = not self.alive or self._has_lasted(world) or world.time == math.inf
            if 0 < self.n_outbreaks < self.outbreaks and not self.alive:
                self.n_outbreaks, self.ended = self.n_outbreaks + 1, False
                self._seed(world)
        return True

    def _seed(self, world: World) -> None:
        if self.n_outbreaks == 1:
            self.n_seeds = len(world.infected_nodes(self.seeds))
        world.clear()
        node = self.seeds[world.below(self.n_seeds)] if self.n_seeds else world.below(world.n_nodes)
        world.set_state(node, world.infected_state, IMPOSED)
        self.recoveries = 0

    def plan(self, state: State, record: Record) -> bool:
        n = record.context.network.n_nodes
        most = (_FEWEST_EVENTS + _EVENTS_A_RECOVERY * max(self.generations, 16) * n) * (
            1 + bool(state.n_outbreaks)
        )
        if not state.ended and record.events < most:
            return True
        if state.n_outbreaks:
            return False
        late, time = state.infected_time - state.infected_by_halfway, state.changed_at
        share = late / (time - state.halfway_at) / n if time > state.halfway_at else 1.0
        period = state.infected_time / max(state.recoveries, 1)
        state.from_all[:] = state.alive, state.recoveries, share, period, time
        if not self.outbreaks or record.world.time == math.inf:
            return False
        state.target = math.ceil(share * n / 2) if state.alive else n + 1
        state.enough //= _SHORTER
        state.infected_time, state.n_outbreaks, state.started, state.ended = 0.0, 1, False, False
        return True

    def summarize(self, batches: Batches, context: Context) -> dict[str, Variable]:
        state, n = batches.state, context.network.n_nodes
        alive, recoveries, share, period, end = state.from_all.tolist()
        low = state.infected_time / (state.changed_at - end) / n if state.changed_at > end else 0.0
        found = Probed(
            bool(alive), int(recoveries), share, period, bool(alive and state.alive), low
        )
        return {name: Variable(value) for name, value in found._asdict().items()}


class Probed(NamedTuple):
    """What a `Probe` found."""

    alive: bool
    recoveries: int
    prevalence: float  # in its second half
    period: float  # for which a node stays infected, by Little's law
    ignited: bool  # whether it stayed alive, and one of the outbreaks got there too
    low_prevalence: float  # during the outbreaks

    @classmethod
    def of(cls, outcome: Outcome) -> "Probed":
        return cls(*(np.asarray(outcome.variables[name].value).item() for name in cls._fields))
