"""The search itself: a scout, a scan, then rounds of runs wherever they are most needed."""

import itertools
import math
from collections import defaultdict

import attrs
import numpy as np

from sisframe.analysis import peaks
from sisframe.analysis.onset import planning
from sisframe.analysis.onset.curve import COSTLY, WIDESPREAD, Curve, Point
from sisframe.analysis.onset.divergence import divergence_needs
from sisframe.analysis.onset.planning import NEW, STEP, Needs
from sisframe.analysis.onset.runs import OCTAVE, TICK, HubWatch, Sample, rate_at, tick_of
from sisframe.analysis.onset.subject import NetworkFacts
from sisframe.analysis.onset.work import Work
from sisframe.dynamics import MarkovSIS
from sisframe.execution.runs.task import Task
from sisframe.observers import Prevalence, QSLifespan, Susceptibility
from sisframe.samplers import Quasistationary

_SHORTEST, _LEAST_RELAXATION = 128.0, 60.0  # in mean infectious periods
_LEAST_EVENTS = 10**6
_WIDEST = 14 * OCTAVE  # how far from the QMF threshold a scan may go
_FINEST = 0.05  # over √N, the closest that two rates need be: no peak is narrower than 1/√N
_LONGEST_RUN = 1 / 50  # of max_events


class Search:
    """Every decision follows from the outcomes of seeded runs, so a search can be replayed."""

    def __init__(
        self,
        subject: NetworkFacts,
        base: Task,
        work: Work,
        precision: float,
        max_events: float,
        rates: tuple[float, float] | None,
    ) -> None:
        self.subject, self.work, self.precision = subject, work, precision
        self.max_events, self.bounded = max_events, rates is not None
        watch = HubWatch(tuple(subject.hubs.tolist()))
        self._base = attrs.evolve(
            base, observers=(Prevalence(), Susceptibility(), watch, QSLifespan())
        )
        self._n_nodes = subject.network.n_nodes
        self._origin = tick_of(subject.thresholds["qmf"]) // STEP * STEP
        self.limits = self._origin - _WIDEST, self._origin + _WIDEST
        if rates:
            self.limits = tick_of(rates[0]), tick_of(rates[1])
        self._paces: dict[int, float] = {}
        self._samples: defaultdict[int, list[Sample]] = defaultdict(list)
        self._points: dict[int, Point] = {}
        self._scan: list[int] = []
        self._widespread: set[int] = set()  # scouted points past which the scan takes double steps
        self.out_of_events = False

    @property
    def curve(self) -> Curve:
        """All that has been measured."""
        return Curve(self._points, self._n_nodes)

    def run(self) -> None:
        """Go on until nothing more is needed, or the work or the time is used up."""
        self._scan = self._scout()
        plan = {tick: self._time_for(tick, NEW) for tick in self._scan}
        while plan and not self.work.out_of_time:
            if not self._perform(plan):
                self.out_of_events = True
                return
            plan = {} if self.work.out_of_time else self._plan()

    def measure(self, rate: float) -> Point:
        """The point at one more rate, after the search. Its runs grow while it is in doubt."""
        tick, longest = tick_of(rate), 0.0
        time = self._time_for(tick, NEW)
        while time > 1.5 * longest:
            self._make({tick: time}, "measuring beside a stage")
            longest = self._points[tick].longest
            time = self._time_for(tick, 4 * longest) if self._points[tick].doubt else 0.0
        return self._points[tick]

    def unscanned(self) -> list[tuple[float, float]]:
        """The ranges that the scan had to skip, short of those above the last rate measured."""
        edges = sorted({*self._scan[:1], *self._points, *self._scan[-1:] * self.bounded})
        return [
            (rate_at(low), rate_at(high))
            for low, high in itertools.pairwise(edges if self._points else ())
            if any(low <= tick <= high and tick not in self._points for tick in self._scan)
        ]

    def _task(self, tick: int, relax: float, average: float, from_hub: bool) -> Task:
        initial = (self.subject.centre,) if from_hub else "all"
        return attrs.evolve(
            self._base,
            dynamics=MarkovSIS(rate_at(tick)),
            sampler=Quasistationary(relax=relax, average=average, initial=initial),
            replica=len(self._samples[tick]),
        )

    def _scout(self) -> list[int]:
        """The rates of the scan. Very short runs find where it ends, and what each rate costs."""
        low, high = self.limits
        if self.bounded:
            ticks = [low, *range(-(-low // STEP) * STEP, high, STEP), high]
            ticks = sorted({t for t in ticks if t in self.limits or low + 99 < t < high - 99})
            self._probe(sorted({*ticks[::3], high}))
            return ticks
        low = self._origin - OCTAVE
        for first in range(low, high, 2 * OCTAVE):
            ticks = list(range(first, first + 2 * OCTAVE, OCTAVE // 2))
            shares = self._probe(ticks)
            if self.work.out_of_time:
                return []
            if shares[-1] >= 0.35 and ticks[-1] > self._origin:
                end = next(tick for tick, share in zip(ticks, shares, strict=True) if share >= 0.35)
                scan = range(low, max(end, self._origin + OCTAVE) + 1, STEP)
                return [tick for tick in scan if tick - STEP not in self._widespread]
        return list(range(low, high + 1, STEP))

    def _probe(self, ticks: list[int]) -> list[float]:
        tasks = [self._task(tick, 16.0, 8.0, False) for tick in ticks]
        costs = [10.0 * self._n_nodes * (1 + k) for k in range(len(ticks))]
        outcomes = self.work.perform(tasks, costs, "compiling and scouting")
        shares = []
        for tick, outcome in zip(ticks, outcomes, strict=True):
            if outcome is not None:
                sample = Sample.of(outcome, self._n_nodes, False)
                shares.append(sample.infected[0] / self._n_nodes)
                # With few infected, nearly all of so short a run goes into clearing its start.
                few = shares[-1] < 0.05
                self._paces[tick] = 2.5 * sample.infected[0] if few else sample.pace
                if not few and sample.pace > COSTLY and sample.participation[0] >= WIDESPREAD:
                    self._widespread.add(tick)
        return shares

    def _pace(self, tick: int) -> float:
        known = sorted(self._paces)
        return float(np.interp(tick, known, [self._paces[k] for k in known])) if known else 1.0

    def _cost(self, tick: int, time: float) -> float:
        return self._pace(tick) * (time + _relaxation(time)) + 2 * self._n_nodes

    def _time_for(self, tick: int, wanted: float) -> float:
        """The averaging time nearest to `wanted` that is neither petty nor too dear."""
        if tick not in self._points and self._points:
            known = sorted(self._points)
            longest = [math.log(self._points[k].longest) for k in known]
            wanted = wanted or math.exp(np.interp(tick, known, longest)) / 2
        least = max(_LEAST_EVENTS, 5 * self._n_nodes) / self._pace(tick)
        most = _LONGEST_RUN * self.max_events / self._pace(tick)
        return float(f"{max(min(max(wanted, least), most), _SHORTEST):.2g}")

    def _plan(self) -> dict[int, float]:
        curve, plan = self.curve, dict[int, float]()
        doubtful = set(curve.ticks[~curve.series.sound].tolist())
        for tick, wanted in planning.doubt_needs(curve):
            # Below the QMF threshold nothing can switch on, so a doubt there is worth little work.
            if tick < self._origin:
                wanted = min(wanted, self.max_events / 1000 / self._pace(tick))
            # More runs of the same length would not settle a doubt.
            if (time := self._time_for(tick, wanted)) > 1.5 * self._points[tick].longest:
                plan[tick] = time
        finest = _FINEST / math.sqrt(self._n_nodes) / TICK
        for tick, wanted in itertools.chain(
            self._range_needs(curve),
            # The scout can overrate a cost many times, and leave a run needlessly short.
            ((t, NEW) for t, p in self._points.items() if self._time_for(t, NEW) > 8 * p.longest),
            planning.scan_needs(curve, self.precision),
            planning.noise_needs(curve, self.max_events / 100),
            planning.peak_needs(curve.series, self.precision),
        ):
            crowded = 0 < abs(curve.ticks - tick).min() < min(finest, STEP / 16)
            if tick not in doubtful and not crowded:
                plan[tick] = max(plan.get(tick, 0.0), self._time_for(tick, wanted))
        for tick, wanted in divergence_needs(curve, self.precision):
            # This comes second to the peaks, and gets no more than a tenth of the work.
            spent = self._points[tick].events if tick in self._points else 0
            if spent + 2 * self._cost(tick, wanted) < self.max_events / 10:
                plan[tick] = max(plan.get(tick, 0.0), self._time_for(tick, wanted))
        return plan

    def _range_needs(self, curve: Curve) -> Needs:
        if self.bounded:
            return
        first, last, series = int(curve.ticks[0]), int(curve.ticks[-1]), curve.series
        if not curve.ends_deep_in_endemic_phase() and last < self.limits[1]:
            yield last + STEP, NEW
            if not curve.may_stay_rough[-1]:
                yield last + 2 * STEP, NEW
        top = next((peak.top for peak in peaks.hinted_peaks(series)), series.y.argmax())
        if series.y[top] - series.y[0] < 0.7 and first > self.limits[0]:
            yield first - STEP, NEW
            yield first - 2 * STEP, NEW

    def _perform(self, plan: dict[int, float]) -> bool:
        """Make the cheaper runs of a plan, since they may show that the others are needless."""
        costs = {tick: self._cost(tick, time) for tick, time in plan.items()}
        level = max(6 * min(costs.values()), self.max_events / 500)
        chosen, room = [], self.max_events - self.work.events
        for tick in sorted(plan, key=lambda tick: (costs[tick], tick)):
            room -= 2 * costs[tick]
            if room >= 0 and (costs[tick] <= level or not self._points):
                chosen.append(tick)
        if not chosen:
            return False
        found = len(peaks.clear_peaks(self.curve.series))
        doing = f"{len(self._points)} rates, {found} peak(s)" if self._points else "scanning"
        later = 2 * sum(cost for tick, cost in costs.items() if tick not in chosen)
        self._make({tick: plan[tick] for tick in chosen}, doing, later)
        return True

    def _make(self, times: dict[int, float], doing: str, later: float = 0.0) -> None:
        """Two runs at each rate: one from all nodes infected, and one from the hub alone."""
        runs = list(itertools.product(times, (False, True)))
        tasks = [self._task(t, _relaxation(times[t]), times[t], from_hub) for t, from_hub in runs]
        costs = [self._cost(tick, times[tick]) for tick, _ in runs]
        outcomes = self.work.perform(tasks, costs, doing, later)
        for (tick, from_hub), outcome in zip(runs, outcomes, strict=True):
            if outcome is not None:
                self._samples[tick].append(Sample.of(outcome, self._n_nodes, from_hub))
                self._points[tick] = Point.of(self._samples[tick])
                self._paces[tick] = self._points[tick].pace


def _relaxation(average: float) -> float:
    return max(average / 5, _LEAST_RELAXATION)
