"""Measures τ_qs along a search's axis, by counting extinctions or else by splitting."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from sisframe.analysis.onset.curve import ASTRAY, SWITCHING, PooledRuns, pooled
from sisframe.analysis.onset.ladder import SPACING
from sisframe.analysis.onset.lifespan.interpolation import Measured
from sisframe.analysis.onset.passes import Want
from sisframe.analysis.onset.search import Search
from sisframe.analysis.onset.slow.switch import ROUGHEST_RATE, Switch, SwitchRun
from sisframe.analysis.peaks import FloatArray

USUAL_LONGEST = 1e12
ROUGH = 0.3  # the largest relative error that is asked of a lifespan
SHARE = 0.25  # of the search's events, for carrying the curve on over the usual range
_LEAST_WORK, _MOST_WORK = 5e7, 5e8  # for that, in events
_AT_ONCE = 2  # runs in a round
_STEP = 30  # the least ratio of two lifespans that are both worth measuring
_OVERSHOOT = 1.7  # the power of the longest lifespan wanted that a run may reach
_EVENTS = 40  # splitting takes so many × (ln τ_qs)² × the events of an independent stretch
_COMPILING = 2e7  # the events that splitting must save, since it needs a kernel of its own
_PLAIN_UP_TO = 1e3  # a shorter lifespan is too near the time that a run takes to relax
_OUTLAST = 3  # lifespans, in a run that is to forget its start
_DOING = "measuring lifespans"


class Lifespans:
    """A search's measurements of τ_qs, in its time scales. They leave its curve as it is."""

    def __init__(self, search: Search) -> None:
        self._search, self.work = search, search.work
        self._split: defaultdict[int, list[SwitchRun]] = defaultdict(list)
        self._n_runs = 0

    def _at(self, rung: int, point: PooledRuns) -> tuple[float, float, bool]:
        """The best value, its relative error or NaN for a bound, and whether splitting gave it."""
        options = [(*_counted(point), False)]
        if counted := [run for run in self._split[rung] if run.rate[1] >= 0]:
            rate, error = pooled(counted, "rate")
            options.append((1 / rate, error / rate, True))
        options += [(1 / run.rate[0], math.nan, False) for run in self._split[rung] if not counted]
        return min(options, key=lambda each: (np.nan_to_num(each[1], nan=math.inf), -each[0]))

    def measured(self) -> Measured:
        """All that is known."""
        rows = [(k * SPACING, *self._at(k, x)[:2]) for k, x in sorted(self._search.points.items())]
        return Measured(*np.reshape(rows, (-1, 3)).T)

    def along_curve(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Values, errors and marks of splitting. A bound also holds at all higher rates."""
        points, measured = self._search.points, self.measured()
        rows = [self._at(rung, points[rung]) for rung in self._search.curve.rungs.tolist()]
        value, error, split = np.reshape(rows, (-1, 3)).T
        bound = [measured.at_least(x) for x in self._search.curve.series.x]
        return np.where(np.isnan(error), bound, value), error * value, split

    def measure(self, rungs: Sequence[int], lifespan: float, error: float, limit: float) -> bool:
        """Add runs that would give about this lifespan to this relative error.

        Beside a converged point, many short runs or splitting may do. Otherwise, or if those do
        not converge, the runs outlast the lifespan. False if none fits within `limit` events.
        """
        search, time, before = self._search, lifespan / error**2 / 2, self.work.events
        room = limit - before
        nearest = min(search.points, key=lambda known: abs(known - rungs[-1]), default=None)
        if nearest is not None and not (point := search.points[nearest]).doubt:
            can_split = lifespan > _PLAIN_UP_TO and search.axis.can_split(Switch())
            split = len(rungs) * _events(point, math.log(lifespan), error)
            plain = 2 * time * sum(map(search.events_per_time, rungs))
            is_cheaper = split + _COMPILING * (not self._n_runs) < plain
            splitting = can_split and (is_cheaper or point.method == SWITCHING)
            if (split if splitting else plain) > room:
                return False
            # Splitting starts from one part of the network, so plain runs from two starts check it.
            new = [rung for rung in rungs if not (splitting and rung in search.points)]
            search.measure(new, Want(0.0, 0.0 if splitting else time), room, _DOING)
            worth = min(room / 2 / len(rungs), 4 * _OUTLAST * lifespan * point.events_per_time)
            sound = [rung for rung in rungs if search.converge(rung, worth, _DOING)]
            most = dict.fromkeys(sound, min(room, max(20 * split, _LEAST_WORK)) / len(rungs))
            if self._splitting(most, error, lifespan) if splitting else sound:
                return self.work.events > before
        room, before = limit - self.work.events, self.work.events
        search.measure(rungs, Want(_OUTLAST * lifespan, time), room, _DOING)
        return self.work.events > before

    def _splitting(self, events: Mapping[int, float], error: float, longest: float) -> list[int]:
        """Make a run of at most so many events at each rung. Returns the rungs that gained one."""
        if self.work.out_of_time or not events:
            return []
        search, tasks, gained = self._search, [], []
        for rung, most in events.items():
            self._n_runs += 1
            sampler = Switch(
                precision=float(f"{error:.2g}"),
                initial=search.facts.first_to_start,
                longest=longest**_OVERSHOOT,
                max_events=float(f"{most:.2g}"),
            )
            tasks.append(search.axis.task(rung, sampler, engine="events", replica=self._n_runs))
        costs = [_events(search.points[rung], math.log(longest), error) for rung in events]
        for rung, outcome in zip(events, self.work.perform(tasks, costs, _DOING), strict=True):
            run = outcome and SwitchRun.of(outcome)
            if run and run.settled and _alike(run, search.points[rung]):
                self._split[rung].append(run)
                gained.append(rung)
        return gained

    def extend(self, longest: float) -> None:
        """Go up the curve until τ_qs has passed `longest`, or until that is no longer cheap."""
        work, search = self.work, self._search
        allowed = min(max(SHARE * work.events, _LEAST_WORK), _MOST_WORK)
        allowed *= max(math.log(longest) / math.log(USUAL_LONGEST), 1) ** 3
        limit = min(work.events + allowed, search.max_events)
        limit = limit if search.axis.can_split(Switch()) else 0.0
        while not work.out_of_time and (chosen := self._next(longest, limit - work.events)):
            room = (limit - work.events) / sum(chosen.values())
            self._splitting({k: room * events for k, events in chosen.items()}, ROUGH, longest)
            if not self._at(max(chosen), search.points[max(chosen)])[2]:
                return

    def _next(self, longest: float, room: float) -> dict[int, float]:
        """The rungs of the curve to measure next, each with its expected events."""
        curve, (value, error, split) = self._search.curve, self.along_curve()
        known = np.flatnonzero((error <= ROUGH * value) & curve.series.sound | (split > 0))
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
                events, reached = _events(curve.points[i], guess, ROUGH), guess
                if sum(chosen.values()) + events > room:
                    break
                chosen[int(curve.rungs[i])] = events
                if len(chosen) == _AT_ONCE or guess > aim:
                    break
        return chosen


def _counted(point: PooledRuns) -> tuple[float, float]:
    """τ_qs from a point's extinctions, and its relative error; or a lower bound, and NaN.

    Runs that are several lifespans long have forgotten their start, even if χ has not converged.
    Of shorter ones, only that from the hub surely does not overstate τ_qs, which halves the bound.
    """
    rate, error = point.absorption_rate
    outlasted = point.longest * rate >= _OUTLAST / 1.5 and point.doubt != ASTRAY
    share = 1.0 if outlasted or not point.doubt else 0.5
    lifespan, error = (
        (1 / rate, np.nan_to_num(error / rate, nan=1)) if rate > 0 else (point.time, 1)
    )
    if error <= ROUGHEST_RATE and share == 1:
        return lifespan, error
    margin = 1.5 if point.alone else 2  # lanes are correlated
    return share * lifespan * math.exp(-margin * min(error, 1)), math.nan


def _alike(run: SwitchRun, point: PooledRuns) -> bool:
    """Whether the run was in the state that the plain runs reached from both of their starts."""
    (ours, theirs), errors = np.transpose([run.infected, point.infected])
    return bool(abs(ours - theirs) <= 4 * math.hypot(*errors) + 0.03 * theirs)


def _events(point: PooledRuns, log_lifespan: float, error: float) -> float:
    """The expected events of splitting, to this relative error."""
    stretch = max(point.susceptibility[0], 1.0)  # n forgets its past about as slowly as χ is large
    return 1e6 + _EVENTS * (log_lifespan * ROUGH / error) ** 2 * point.events_per_time * stretch
