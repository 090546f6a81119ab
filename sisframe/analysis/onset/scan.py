"""The sampler of a search's plain runs."""

import math
from typing import Any, ClassVar

import attrs
import numpy as np

from sisframe.analysis.onset import scan_estimates
from sisframe.analysis.onset.strengths import strongest_nodes
from sisframe.core.variable import Variable
from sisframe.hooks import IMPOSED, Batches, Context, Record, State, Tally, World
from sisframe.samplers import Quasistationary
from sisframe.support.stable_names import known_as

_PERIODS = 8  # of a run, in which each node's activity is summed apart
_REMEMBERED = 1 / 16  # of the average, by the store of configurations
_TO_CENTRE = 4  # one early restart in so many
_MOST_PHASES = 64
_SURVEYS = 1024  # in a run of one realization; more would cost much and add little


@known_as("Scan")
@attrs.frozen
class Scan(Quasistationary):
    """A quasistationary run that measures all that a search needs, at each of the engine's rates.

    A search makes dozens, so this does the work of four observers with less to do around the
    kernel. `hubs` are the positions of the nodes whose activity is reported. The `strongest` nodes
    are infected at the start, besides the `initial` ones. Its results are in time scales.

    One realization may reach few of the nodes, so each gets a column of `activity` when it is first
    seen. With several, a node's column is its position.
    """

    hubs: tuple[int, ...] = attrs.field(default=(), kw_only=True)
    centre: int = attrs.field(default=0, kw_only=True)
    strongest: int = attrs.field(default=0, kw_only=True)
    _measured_time_scale: float | None = attrs.field(default=None, kw_only=True)
    counts_only = can_be_coupled = True
    _n_batches = 32
    _MOMENTS: ClassVar[tuple[str, ...]] = ()  # the tallies that give χ, if not those over time

    def _known_time_scale(self) -> float | None:
        return self._measured_time_scale

    def setup(self, context: Context) -> dict[str, Any]:
        network, engine = context.network, context.engine
        n, rates = network.n_nodes, max(len(engine.rates), 1)
        # Lanes count 64 realizations for the price of one, and are surveyed seldom anyway.
        surveys = (self.average or 0) / context.time_scale
        stride = max(round(surveys / _SURVEYS), 2) if engine.runs_at_once() == 1 else 1
        return {
            **super().setup(context),
            "extinctions": Tally(),
            "unit": 0.0,
            "lost": 0,
            "strongest_nodes": strongest_nodes(network, self.strongest),
            "activity": np.zeros((_PERIODS, rates, n), dtype=np.float32),
            "surveyed": np.zeros((_PERIODS, rates)),
            "stride": stride,
            "offered": np.zeros(rates, dtype=np.int64),  # surveys, of which each stride-th is made
            "column": np.zeros(0 if context.several else n, dtype=np.int32),  # from 1 on
            "seen": np.zeros(0 if context.several else n, dtype=np.int32),
            "n_seen": 0,
        }

    def _set_out(self, world: World) -> None:
        world.start()
        for node in self.strongest_nodes:
            world.set_state(node, world.infected_state, IMPOSED)

    def _least_memory(self, state: State) -> float:
        """A store that soon forgot a hub would lose it among many nodes, and understate τ_qs."""
        return max(super()._least_memory(state), _REMEMBERED * self._n_batches * state.length)

    _restart = Quasistationary.absorbed

    def absorbed(self, world: World) -> None:
        """Early restarts may go to the `centre`. Among many nodes the store would never find it."""
        self.extinctions += world.recording
        if world.time < self.relaxed_at / 2 and world.below(_TO_CENTRE) == 0:
            world.set_state(self.centre, world.infected_state, IMPOSED)
        else:
            self._restart(world)

    def plan(self, state: State, record: Record) -> bool:
        state.lost = record.n_lost
        return super().plan(state, record)

    _measure_moments = Quasistationary.measure

    def measure(self, world: World, weight: float) -> None:
        self._measure_moments(world, weight)
        if world.several:
            self.extinctions += weight * world.extinction_rate

    def survey(self, world: World, weight: float) -> None:
        if world.recording and self.batch >= 0:
            period, rate = (
                self.batch * _PERIODS // self._n_batches,
                world.selected() * world.several,
            )
            self.offered[rate] += 1
            if self.offered[rate] % self.stride == 0:
                # In units of the first weight, so that single precision counts exactly.
                self.unit = self.unit or weight
                self._add_activity(world, self.activity[period, rate], weight / self.unit)
                self.surveyed[period, rate] += weight / self.unit

    def _add_activity(self, world: World, out: Any, weight: float) -> None:
        for node in world.infected_nodes(world.scratch):
            if self.column[node] == 0:
                self.seen[self.n_seen] = node
                self.n_seen += 1
                self.column[node] = self.n_seen
            out[self.column[node] - 1] += weight

    def summarize(self, batches: Batches, context: Context) -> dict[str, Variable]:
        return scan_estimates.summarize(batches, context, self.hubs, self._MOMENTS)

    def doubts(self, batches: Batches, context: Context) -> list[str]:
        """The search judges the runs at a rate together."""
        return []


@known_as("ScanOfSeveral")
@attrs.frozen
class ScanOfSeveral(Scan):
    """A `Scan` for an engine of several trajectories, which needs no restarts compiled."""

    can_be_coupled = True

    def _add_activity(self, world: World, out: Any, weight: float) -> None:
        world.add_activity(out, weight)

    def tick(self, world: World) -> bool:
        return True

    def absorbed(self, world: World) -> None:
        self.until = world.time


@known_as("PeriodicScan")
@attrs.frozen
class PeriodicScan(Scan):
    """A `Scan` that takes χ within each phase of the period, so that the drive adds nothing to it.

    A model with the hook `periods_at` is looked at halfway through each period, and others at even
    steps about a time scale apart.
    """

    _MOMENTS = ("phase_count", "phase_first", "phase_second")
    counts_only = False  # it needs the clock

    def setup(self, context: Context) -> dict[str, Any]:
        period = context.regime.period
        phases = min(max(round(period / context.time_scale), 4), _MOST_PHASES) if period else 1
        moments = dict.fromkeys(self._MOMENTS, Tally(phases))
        return {**super().setup(context), **moments, "n_phases": phases}

    def _looks_by(self, world: World, time: float) -> int:
        if world.periodic:
            return math.floor(self.n_phases * time / world.period - 0.5)
        return math.floor(world.dynamics.periods_at(world, time) - 0.5)

    def measure(self, world: World, weight: float) -> None:
        self._measure_moments(world, weight)
        before, now = self._looks_by(world, world.time - weight), self._looks_by(world, world.time)
        excess = world.n_infected - self.reference
        for look in range(before, min(now, before + self.n_phases)):
            phase, count = look % self.n_phases, (now - look - 1) // self.n_phases + 1
            self.phase_count[phase] += count
            self.phase_first[phase] += count * excess
            self.phase_second[phase] += count * excess * excess


@known_as("ScanFromAll")
@attrs.frozen
class ScanFromAll(Scan):
    """A `Scan` of a bistable model's upper branch. Each extinction infects every node again.

    A store would fill with states of the lower branch, from which there is no way back.
    """

    def setup(self, context: Context) -> dict[str, Any]:
        return {**super().setup(context), "next_tick": math.inf}

    def _adapt(self, state: State, record: Record) -> None:
        """Nothing is stored."""

    def tick(self, world: World) -> bool:
        return True

    def absorbed(self, world: World) -> None:
        self.extinctions += world.recording
        world.clear()
        for node in range(world.n_nodes):
            world.set_state(node, world.infected_state, IMPOSED)
