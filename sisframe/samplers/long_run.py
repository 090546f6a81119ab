"""One long run: relax, then average in batches, for a given time or to a given precision."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import numpy as np

from sisframe import fields
from sisframe.core import uncertainty
from sisframe.core.variable import Variable
from sisframe.hooks import Batches, Context, Record, State, Tally, World
from sisframe.samplers.base import Sampler

_LEADING = 1 / 4  # a coupled run waits for the rates with this share of the highest's prevalence
_LOOKS = 8  # at the error, while the batches fill up
FEWEST_BATCHES = 32  # that can be judged
_FIRST_AVERAGE = 128  # time scales that a run of no given length first tries
_RELAXED_LANES = 8  # independent stretches; the sum over many lanes shows a drift well by then
_LONGEST = 1e13  # time scales; past this the clock cannot resolve an event


def _moments(means: Any) -> dict[str, Any]:
    mean = means.reference + means.first
    return {"prevalence": mean, "susceptibility": (means.second - means.first**2) / mean}


@attrs.frozen
class Verdict:
    """The checks of convergence on the number infected, and its relative errors."""

    drifting: bool
    independent: float
    rare: bool
    relative_errors: Mapping[str, float]

    @classmethod
    def of(cls, batches: Batches) -> "Verdict":
        series = []
        errors: dict[str, float] = {}
        for name, (estimate, moves) in batches.resample(_moments, vectorized=True).items():
            for value, column in zip(np.abs(estimate.value), moves.T, strict=True):
                varies = len(column) > 1 and not np.ptp(column) <= 1e-12 * max(value, 1)
                series += [np.nan_to_num(column)] if varies and value > 0 else []
                error = float(batches.error(column)) / value if varies and value > 0 else 0.0
                errors[name] = max(errors.get(name, 0.0), np.nan_to_num(error, nan=math.inf))
        if len(batches) < FEWEST_BATCHES:
            return cls(False, 0.0, False, errors)
        return cls(
            any(map(uncertainty.drifts, series)),
            min(map(uncertainty.independent_stretches, series), default=math.inf),
            any(map(uncertainty.rests_on_one_value, series)),
            errors,
        )

    @property
    def short(self) -> bool:
        return not self.independent >= uncertainty.MIN_INDEPENDENT

    @property
    def sound(self) -> bool:
        return not (self.drifting or self.rare or self.short)

    def error(self, of: str) -> float:
        """The relative error of one estimate, or for "both" the larger."""
        return self.relative_errors.get(of, max(self.relative_errors.values()))

    def meets(self, goal: float, of: str) -> bool:
        return self.error(of) <= goal and self.sound


def _leading_rates(record: Record) -> slice:
    """In a coupled run, the rates that are worth the cost of running the highest for."""
    batches, rows = record.batches, slice(record.n_lost, record.n_rates)
    excess = np.sum(batches.sums("first"), axis=0)[rows] / batches.weights.sum(axis=0)[rows]
    infected = np.maximum(batches.state.reference + excess, 0)
    return slice(rows.start + int(np.argmax(infected >= _LEADING * infected[-1])), rows.stop)


@attrs.frozen
class LongRun(Sampler):
    """The base of samplers that average over time in one long run.

    A subclass has the fields `relax` and `average`, and two hooks: `absorbed`, for when no node is
    infected, and `tick`, which is called at `next_tick`. That returns False to end the stage early,
    so that `plan` can make room.
    """

    precision: float | None = fields.number(
        lambda x: 0 < x < 1, "a relative error in (0, 1)", default=None, kw_only=True
    )
    precision_of: str = fields.choice("both", "prevalence", default="both", kw_only=True)
    max_events: float = fields.positive(default=1e10, kw_only=True)

    counts_only = True
    _n_batches: ClassVar[int] = 256  # enough to see correlations that last a tenth of the run
    _fewest_events: ClassVar[int] = 10**6  # so cheap that a run may as well look for rare events

    def chooses_its_length(self) -> bool:
        return self._goal() is not None

    def expected_duration(self) -> float:
        return ((self.relax or 0.0) + (self.average or 0.0) or 1.0) / (self.precision or 1.0) ** 2

    def _goal(self) -> float | None:
        return self.precision or (None if self.average else 0.01)

    def setup(self, context: Context) -> dict[str, Any]:
        relax, average = self.relax, self.average
        scale = context.time_scale
        average = average or _FIRST_AVERAGE * scale
        # Every phase must count alike, if need be in each batch.
        if period := context.regime.period:
            batch_by_batch = self._goal() or average >= self._n_batches * period
            unit = period * (self._n_batches if batch_by_batch else 1)
            average = unit * max(round(average / unit), 1)
        return {
            "scale": scale,
            "cycle": max(scale, period or 0.0),  # the time in which a run sees all that it can
            "relaxed_at": average / 3 if relax is None else relax,
            "length": average / self._n_batches,
            "batch": -1,  # how many are closed; −1 while relaxing
            "until": 0.0,
            "next_tick": math.inf,
            "started": False,
            "settled": False,
            "met": False,
            "expected_events": 0.0,
            "absorptions": 0,
            "reference": 0,
            "first": Tally(),
            "second": Tally(),
        }

    def run(self, world: World) -> bool:
        if not self.started:
            self.started = True
            self._set_out(world)
        if self.batch == 0 and not world.recording:
            world.begin()
        while world.time < self.until:
            if world.paused():
                return False
            if world.time >= self.next_tick and not self.tick(world):
                return True
            world.advance(min(self.until, self.next_tick))
            if world.n_infected == 0:
                self.absorbed(world)
        return True

    def _set_out(self, world: World) -> None:
        world.start()

    def begin(self, world: World) -> None:
        self.reference = world.n_infected

    def measure(self, world: World, weight: float) -> None:
        excess = world.n_infected - self.reference
        self.first += weight * excess
        self.second += weight * excess * excess

    def plan(self, state: State, record: Record) -> bool:
        time = record.world.time
        if 0 < record.n_rates == record.n_lost:
            return False
        if time < state.until:
            return True
        if state.batch >= 0:
            record.close_batch()
            state.batch += 1
            if not self._goes_on(state, record):
                return False
            if state.batch.bit_count() == 1:
                self._adapt(state, record)
        elif time < state.relaxed_at and not self._exhausted(record, 0.5):
            # The stages of the relaxation grow, so that a subclass can adapt as it proceeds.
            self._adapt(state, record)
            record.relax()
            state.until = min(state.relaxed_at, max(1.25 * time, 8 * state.scale))
            return True
        else:
            self._start_averaging(state, record)
        state.until = time + state.length
        record.open_batch(state.length)
        return True

    def _adapt(self, state: State, record: Record) -> None:
        """Called before each stage of the relaxation, and after 0, 1, 2, 4, … batches."""

    def _start_averaging(self, state: State, record: Record) -> None:
        state.relaxed_at, state.batch, state.settled = record.world.time, 0, False
        self._adapt(state, record)
        state.absorptions = 0
        record.relax()

    def _exhausted(self, record: Record, share: float = 1.0) -> bool:
        return self._goal() is not None and record.events >= share * self.max_events

    def _judge(self, state: State, record: Record) -> Verdict:
        """The checks that decide whether a run of no given length goes on."""
        batches = record.batches
        return Verdict.of(batches.of_rates(_leading_rates(record)) if record.n_rates else batches)

    def _goes_on(self, state: State, record: Record) -> bool:
        goal = self._goal()
        if goal is None:
            return bool(state.batch < self._n_batches)
        last = self._exhausted(record) or record.world.time > _LONGEST * state.scale
        full = state.batch == self._n_batches
        if not (last or full or (state.settled and state.batch * _LOOKS % self._n_batches == 0)):
            return True
        verdict = self._judge(state, record)
        state.met, error = verdict.meets(goal, self.precision_of), verdict.error(self.precision_of)
        state.expected_events = record.events * min(max(1.0, error / goal), 1e6) ** 2
        if last or (state.met and record.events >= self._fewest_events):
            return False
        if full:
            state.length *= 2
            # A stretch that drifted, or was short of its own memory, was still relaxation. It is
            # kept only when too little of the budget is left to replace it.
            lanes = record.context.engine.runs_at_once() > 1
            short = verdict.independent < _RELAXED_LANES if lanes else verdict.short
            unrelaxed = verdict.drifting or (short and not state.settled)
            if unrelaxed and not self._exhausted(record, 0.4):
                self._start_averaging(state, record)
            else:
                record.coarsen()
                state.batch, state.settled = self._n_batches // 2, True
        return True

    def progress(self, state: State, record: Record) -> float:
        if self._goal() is None:
            return record.world.time / (state.relaxed_at + self._n_batches * state.length)
        expected = state.expected_events if state.settled else math.inf
        return record.events / min(self.max_events, max(expected, 1.05 * record.events, 1))

    def _least_work(self, state: State, record: Record) -> tuple[float, float]:
        planned = state.relaxed_at + self._n_batches * state.length
        return record.world.time, planned if self._goal() is None else state.until

    def state_at_rate(self, record: Record, rate: int) -> dict[str, Any] | None:
        goal, met = self._goal(), False
        if goal is not None:
            met = Verdict.of(record.batches.of_rates(rate)).meets(goal, self.precision_of)
            if not met and rate < _leading_rates(record).start:
                return None
        return {"met": met, "absorptions": int(rate < record.world.n_emptied)}

    def summarize(self, batches: Batches, context: Context) -> dict[str, Variable]:
        state = batches.state
        found = {
            **super().summarize(batches, context),
            "relax_time": Variable(state.relaxed_at, description="time left out at the start"),
            "average_time": Variable(state.batch * state.length, description="time averaged over"),
        }
        if self._goal() is not None:
            text = "whether the run ended by meeting its precision, and not its budget"
            found["precision_met"] = Variable(state.met, description=text)
        return found

    def doubts(self, batches: Batches, context: Context) -> list[str]:
        verdict, found = Verdict.of(batches), []
        sized = self._goal() is not None
        if verdict.drifting:
            found.append(f"still drifting; raise {'max_events' if sized else 'relax'}")
        elif verdict.short:
            found.append(
                f"too short for its correlation time (worth {verdict.independent:.0f} independent "
                f"samples); raise {'max_events' if sized else 'average'}"
            )
        elif verdict.rare:
            found.append(
                f"dominated by one rare episode; raise {'max_events' if sized else 'average'}"
            )
        elif sized and not batches.state.met:
            found.append(f"max_events={self.max_events:g} ran out before the precision was met")
        return found
