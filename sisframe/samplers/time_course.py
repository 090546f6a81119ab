"""Averages over independent runs at given times."""

import itertools
import math
import operator
from typing import Any

import attrs
import numpy as np

from sisframe import fields
from sisframe.core.variable import Variable
from sisframe.errors import InputError
from sisframe.hooks import Context, Record, Regime, State, Tally, World
from sisframe.samplers.ensemble import Ensemble
from sisframe.support.machine import check_memory

_BYTES_A_TIME = 500  # at least, for the sums, the result and its record


def _as_times(times: Any) -> Any:
    if fields.holds_durations(times):
        raise InputError(
            "TimeCourse: times are plain numbers; divide them by the unit of the rates"
        )
    count = operator.length_hint(times) if np.iterable(times) else 1
    check_memory(f"TimeCourse: sampling {count:,} times", _BYTES_A_TIME * count, "give fewer")
    try:
        values = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        return times
    return tuple(values.tolist()) if values.ndim == 1 else times


def _rising(times: Any) -> bool:
    if not (isinstance(times, tuple) and times and all(map(fields.is_number, times))):
        return False
    return times[0] >= 0 and all(a < b for a, b in itertools.pairwise([*times, math.inf]))


def _times_field() -> Any:
    check = fields.requires(_rising, "finite, rising times from 0 on")
    return attrs.field(converter=_as_times, validator=check)


@attrs.frozen
class TimeCourse(Ensemble):
    """The average of `runs` independent runs at each of `times`.

    It gives `prevalence`, the mean over all runs, `surviving_prevalence`, the mean over those
    with a node still infected, and `survival_probability`. Observers gain the axis `time`.

    `initial` says who is infected at the start, as in `Sampler`.
    """

    times: tuple[float, ...] = _times_field()
    runs: int = fields.integer(1)
    vectorized = can_be_coupled = True

    def regime(self) -> Regime:
        return Regime("time_course", times=self.times)

    def setup(self, context: Context) -> dict[str, Any]:
        tallies = {"infected": Tally(), "alive": Tally()}
        return {**super().setup(context), **tallies, "stops": np.array(self.times), "stop": 0}

    def _set_out(self, world: World) -> None:
        self.stop = 0
        self.at_once = world.start_many(self.goal - self.done)

    def _go_on(self, world: World) -> bool:
        world.select(self.stop)
        world.advance(self.stops[self.stop])
        if world.time >= self.stops[self.stop]:
            world.sample()
            self.stop += 1
        return self.stop == len(self.stops)

    def _least_work(self, state: State, record: Record) -> tuple[float, float]:
        begun = state.running and record.world.time / (self.times[-1] or 1)
        return state.done + state.at_once * begun, self.runs

    def measure(self, world: World, weight: float) -> None:
        self.infected += weight * world.n_infected
        self.alive += weight * (world.n_infected > 0)

    def estimate(self, means: Any, context: Context) -> dict[str, Variable]:
        prevalence = means.infected / context.network.n_nodes
        return {
            "prevalence": Variable(prevalence, description="share infected, over all runs"),
            "surviving_prevalence": Variable(
                prevalence / means.alive,
                description="share infected, over surviving runs",
                caveat="lacks a value or an error where too few runs survived",
            ),
            "survival_probability": Variable(means.alive, description="share of runs surviving"),
        }
