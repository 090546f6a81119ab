"""`Quasistationary` and `EpsilonSIS` at all rates at once.

Telling every rate's observers of every event would cost as much as separate runs. So the process
is looked at once in each short stretch of time, at an offset that never repeats.
"""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from sisframe.core.batches import Batches, only_rows
from sisframe.core.component import Context
from sisframe.core.record import Record
from sisframe.core.world import World
from sisframe.coupling.base import Coupled, RateStatus
from sisframe.engines.coupled.levels import infect_at_every_rate, look
from sisframe.kernel.state import State
from sisframe.samplers.long_run import LongRun, Verdict
from sisframe.support.stable_names import known_as

_LOOKS = 4  # in a time scale
_RATES_A_SURVEY = 16  # with more rates than this, surveys are rarer than once a time scale
_LEADING = 1 / 4  # a pass waits for the rates with this share of the highest's infected nodes
_GOLDEN = (math.sqrt(5) - 1) / 2


@known_as("CoupledLongRun")
@attrs.frozen
class CoupledLongRun(Coupled, LongRun):
    """`emptied` counts the lowest rates that were seen with no node infected.

    With no spontaneous infections these have died out, and a restart would break the nesting.
    """

    plain: Any = attrs.field(kw_only=True)
    rates: tuple[float, ...] = attrs.field(kw_only=True)

    def _times(self) -> tuple[float | None, float | None]:
        return self.plain._times()

    def axes(self) -> Mapping[str, Any]:
        # The engine has observers measure whenever it lets time pass. A spare row takes that.
        return {"rate": range(len(self.rates) + 1)}

    def setup(self, context: Context) -> dict[str, Any]:
        epsilon = context.regime.epsilon or 0.0
        return {
            **super().setup(context),
            "seeding": epsilon * context.network.n_nodes,
            "stride": _LOOKS * math.ceil(len(self.rates) / _RATES_A_SURVEY),
            "looks": 0,  # in this batch
            "looked": 0,
            "origin": 0.0,
            "spacing": 1.0,
            "jitter": 0.5,
            "emptied": 0,
        }

    def run(self: Any, world: World) -> bool:
        if not self.started:
            self.started = True
            world.start()
            self.next_tick = world.exponential() / self.seeding if self.seeding else math.inf
        if self.batch == 0 and not world.recording:
            self.emptied = 0
            world.begin()
        world._next_survey = math.inf
        while world.time < self.until or self.looked < self.looks:
            if world.paused():
                return False
            if world.n_infected == 0 and not self.seeding:
                break
            next_look = self.origin + (self.looked + self.jitter) * self.spacing
            next_look = min(next_look, self.until) if self.looked < self.looks else math.inf
            world.select(world._dynamics.top + 1)
            world.advance(min(self.until, self.next_tick, next_look))
            if world.time >= next_look:
                self.take_look(world)
            if world.time >= self.next_tick:
                infect_at_every_rate(world, world.below(world.n_nodes))
                self.next_tick = world.time + world.exponential() / self.seeding
        self.count_empty(world)
        return True

    def take_look(self: Any, world: World) -> None:
        last = self.looked + 1
        if world.n_infected == 0:  # one look stands for all until the next spontaneous infection
            last = max(last, int(min(self.looks, (self.next_tick - self.origin) / self.spacing)))
        surveys = last // self.stride - self.looked // self.stride
        look(world, 0, 1, (last - self.looked) * self.spacing, surveys * self.stride * self.spacing)
        self.looked, self.jitter = last, (self.jitter + _GOLDEN) % 1.0
        self.count_empty(world)

    def count_empty(self: Any, world: World) -> None:
        levels, m = world._dynamics, 0
        while m <= levels.top and levels.at_level[m] == 0:
            m += 1
        self.emptied = max(self.emptied, m)

    def _dead(self, state: State) -> int:
        return 0 if state.seeding else state.emptied

    def plan(self, state: State, record: Record) -> bool:
        if self._dead(state) == len(self.rates) or not super().plan(state, record):
            return False
        state.looked = state.looks = 0
        if state.batch >= 0:
            surveys = math.ceil(_LOOKS * state.length / state.scale / state.stride)
            state.looks, state.origin = surveys * state.stride, record.world.time
            state.spacing = state.length / state.looks
        return True

    def _leaders(self, batches: Batches) -> slice:
        """The rates that are worth the cost of running the highest for."""
        state, rows = batches.state, slice(self._dead(batches.state), len(self.rates))
        excess = np.sum(batches.sums("first"), axis=0)[rows] / batches.weights.sum(axis=0)[rows]
        infected = np.maximum(state.reference + excess, 0)
        return slice(rows.start + int(np.argmax(infected >= _LEADING * infected[-1])), rows.stop)

    def _verdict(self, batches: Batches) -> Verdict:
        rows = self._leaders(batches)
        return Verdict.of(only_rows(batches, rows, {"rate": range(rows.start, rows.stop)}))

    def report(self, batches: Batches, m: int) -> tuple[RateStatus, Any, Batches]:
        state, goal, met = batches.state, self._goal(), False
        if m < self._dead(state):
            return RateStatus.ALONE, self, batches
        if goal is not None:
            met = Verdict.of(self.part(batches, m)).meets(goal, self.precision_of)
            if not met and m < self._leaders(batches).start:
                return RateStatus.AGAIN, self, batches
        part = self.part(batches, m, met=met, absorptions=int(m < state.emptied))
        # No restart was made, so Quasistationary's doubts about its store do not arise.
        return RateStatus.KEPT, self.plain if state.seeding else self, part
