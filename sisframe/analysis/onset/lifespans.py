"""Carries the curve of τ_qs on by splitting, past the rates at which plain runs still die out."""

import math

import numpy as np

from sisframe.analysis.onset.curve import Curve, PooledRuns
from sisframe.analysis.onset.search import Search
from sisframe.analysis.onset.slow.switch import ROUGHEST_RATE, Switch, SwitchRun
from sisframe.analysis.peaks import FloatArray
from sisframe.execution.runs.task import Task

USUAL_LONGEST = 1e12
_PRECISION = 0.3  # the curve spans many decades, so this is a thin line
SHARE = 0.25  # of the search's events, for the usual range
_LEAST_WORK, _MOST_WORK = 5e7, 5e8  # in events
_AT_ONCE = 2  # runs in a round
_STEP = 30  # the least ratio of two lifespans that are both worth measuring
_OVERSHOOT = 1.7  # the power of the longest lifespan wanted that the last may reach
_EVENTS = 40  # a run takes so many × (ln τ_qs)² × the events of an independent stretch


class Lifespans:
    """τ_qs at each rate of a finished search, in time scales, as rows of values and errors.

    A bound from below has the error NaN. τ_qs rises with λ, so a bound holds at all higher rates.
    """

    def __init__(self, search: Search) -> None:
        self._search, self._curve = search, search.curve
        self._measured = _from_absorptions(self._curve)
        self.by_splitting = np.zeros(len(self._curve), dtype=bool)

    @property
    def estimates(self) -> FloatArray:
        value, error = self._measured
        least = np.maximum.accumulate(value * np.exp(-2 * np.nan_to_num(error / value)))
        return np.array([np.where(np.isnan(error), least, value), error])

    def extend(self, longest: float) -> None:
        """Go up in λ until τ_qs has passed `longest`, or until that is no longer cheap."""
        work, search = self._search.work, self._search
        allowed = min(max(SHARE * work.events, _LEAST_WORK), _MOST_WORK)
        allowed *= max(math.log(longest) / math.log(USUAL_LONGEST), 1) ** 3
        limit = min(work.events + allowed, search.max_events)
        limit = limit if search.axis.can_split(Switch()) else 0.0
        while not work.out_of_time and (chosen := self._next(longest, limit - work.events)):
            room = (limit - work.events) / sum(chosen.values())
            tasks = [self._task(i, room * events, longest) for i, events in chosen.items()]
            outcomes = work.perform(tasks, [*chosen.values()], "long lifespans")
            for i, run in zip(
                chosen, (each and SwitchRun.of(each) for each in outcomes), strict=True
            ):
                if run and run.settled and run.rate[1] >= 0 and _alike(run, self._curve.points[i]):
                    self._measured[:, i] = np.array([1, run.rate[1] / run.rate[0]]) / run.rate[0]
                    self.by_splitting[i] = True
            if not self.by_splitting[max(chosen)]:
                return

    def _next(self, longest: float, room: float) -> dict[int, float]:
        """The points to measure next, by index, each with its expected events."""
        curve, (value, error) = self._curve, self._measured
        known = np.flatnonzero(
            (error <= _PRECISION * value) & curve.series.sound | self.by_splitting
        )
        chosen: dict[int, float] = {}
        if len(known) < 2 or value[known[-1]] >= longest:
            return chosen
        # ln τ_qs grows with the number infected, and somewhat faster.
        infected, logs = curve.estimates("infected")[0], np.log(value)
        reached, last, aim = logs[known[-1]], known[-1], math.log(longest)
        before = known[max(np.searchsorted(logs[known], reached - math.log(_STEP)) - 1, 0)]
        slope = (reached - logs[before]) / max(infected[last] - infected[before], 1e-9)
        for i in range(last + 1, len(curve)):
            guess = logs[last] + slope * (infected[i] - infected[last])
            if not (curve.plain[i] and curve.series.sound[i] and guess <= _OVERSHOOT * aim):
                break
            if guess > reached + math.log(_STEP):
                chosen[i], reached = _events(curve.points[i], guess), guess
                if sum(chosen.values()) > room:
                    del chosen[i]
                    break
                if len(chosen) == _AT_ONCE or guess > aim:
                    break
        return chosen

    def _task(self, i: int, max_events: float, longest: float) -> Task:
        facts = self._search.facts
        sampler = Switch(
            precision=_PRECISION,
            initial=facts.first_to_start,
            longest=longest**_OVERSHOOT,
            max_events=float(f"{max_events:.2g}"),
        )
        return self._search.axis.task(int(self._curve.rungs[i]), sampler, engine="events")


def _from_absorptions(curve: Curve) -> FloatArray:
    """Where no run died out, the time that they covered is the bound. Few give less."""
    (rate, error), time = curve.estimates("absorption_rate"), curve.column("time")
    lifespan = 1 / np.where(rate > 0, rate, 1 / time)
    relative = np.nan_to_num(error * lifespan, nan=1.0)
    counted = (rate > 0) & (relative <= ROUGHEST_RATE)
    bound = lifespan / (1 + 2 * relative)
    return np.where(counted, [lifespan, relative * lifespan], [bound, np.nan * bound])


def _alike(run: SwitchRun, point: PooledRuns) -> bool:
    """Whether the run was in the state that the plain runs reached from both of their starts."""
    (ours, theirs), errors = np.transpose([run.infected, point.infected])
    return bool(abs(ours - theirs) <= 4 * math.hypot(*errors) + 0.03 * theirs)


def _events(point: PooledRuns, log_lifespan: float) -> float:
    stretch = max(point.susceptibility[0], 1.0)  # n forgets its past about as slowly as χ is large
    return 1e6 + _EVENTS * log_lifespan**2 * point.events_per_time * stretch
