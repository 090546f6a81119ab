"""The search itself: short trial runs, a scan, then rounds of runs where they are most needed."""

import itertools
import math
from collections import defaultdict

import attrs
import numpy as np

from sisframe.analysis import peaks
from sisframe.analysis.onset import planning
from sisframe.analysis.onset.curve import COSTLY, WIDESPREAD, Curve, PooledRuns
from sisframe.analysis.onset.divergence import divergence_requests
from sisframe.analysis.onset.network_facts import NetworkFacts
from sisframe.analysis.onset.planning import NEW, STEP, Requests
from sisframe.analysis.onset.runs import OCTAVE, SPACING, HubWatch, RunSummary, rate_at, rung_of
from sisframe.analysis.onset.work import Work
from sisframe.dynamics import MarkovSIS
from sisframe.execution.runs.task import Task
from sisframe.observers import Prevalence, QSLifespan, Susceptibility
from sisframe.samplers import Quasistationary

_SHORTEST, _LEAST_RELAXATION = 128.0, 60.0  # in mean infectious periods
_LEAST_EVENTS = 10**6  # in a run, so that its fixed costs count for little
_WIDEST = 14 * OCTAVE  # how far from the QMF threshold a scan may go
_FINEST = 0.05  # over √N, the closest that two rates need be: no peak is narrower than 1/√N
_LONGEST_RUN = 1 / 50  # of max_events


class Search:
    """A search for the peaks of χ. It decides only from seeded runs, so it can be replayed."""

    def __init__(
        self,
        facts: NetworkFacts,
        base: Task,
        work: Work,
        precision: float,
        max_events: float,
        rates: tuple[float, float] | None,
    ) -> None:
        self.facts, self.work, self.precision = facts, work, precision
        self.max_events, self.bounded = max_events, rates is not None
        watch = HubWatch(tuple(facts.hubs.tolist()))
        self._base = attrs.evolve(
            base, observers=(Prevalence(), Susceptibility(), watch, QSLifespan())
        )
        self._n_nodes = facts.network.n_nodes
        self._origin = rung_of(facts.thresholds["qmf"]) // STEP * STEP
        self.limits = self._origin - _WIDEST, self._origin + _WIDEST
        if rates:
            self.limits = rung_of(rates[0]), rung_of(rates[1])
        self._known_costs: dict[int, float] = {}
        self._runs: defaultdict[int, list[RunSummary]] = defaultdict(list)
        self._points: dict[int, PooledRuns] = {}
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
        plan = {rung: self._time_for(rung, NEW) for rung in self._scan}
        while plan and not self.work.out_of_time:
            if not self._perform(plan):
                self.out_of_events = True
                return
            plan = {} if self.work.out_of_time else self._plan()

    def measure(self, rate: float) -> PooledRuns:
        """The point at one more rate, after the search. Its runs grow while it is in doubt."""
        rung, longest = rung_of(rate), 0.0
        time = self._time_for(rung, NEW)
        while time > 1.5 * longest:
            self._make({rung: time}, "measuring beside a stage")
            longest = self._points[rung].longest
            time = self._time_for(rung, 4 * longest) if self._points[rung].doubt else 0.0
        return self._points[rung]

    def unscanned(self) -> list[tuple[float, float]]:
        """The ranges that the scan had to skip, short of those above the last rate measured."""
        edges = sorted({*self._scan[:1], *self._points, *self._scan[-1:] * self.bounded})
        return [
            (rate_at(low), rate_at(high))
            for low, high in itertools.pairwise(edges if self._points else ())
            if any(low <= rung <= high and rung not in self._points for rung in self._scan)
        ]

    def _task(self, rung: int, relax: float, average: float, from_hub: bool) -> Task:
        initial = (self.facts.centre,) if from_hub else "all"
        return attrs.evolve(
            self._base,
            dynamics=MarkovSIS(rate_at(rung)),
            sampler=Quasistationary(relax=relax, average=average, initial=initial),
            replica=len(self._runs[rung]),
        )

    def _scout(self) -> list[int]:
        """The rates of the scan. Very short runs find where it ends, and what each rate costs."""
        low, high = self.limits
        if self.bounded:
            rungs = [low, *range(-(-low // STEP) * STEP, high, STEP), high]
            rungs = sorted({t for t in rungs if t in self.limits or low + 99 < t < high - 99})
            self._probe(sorted({*rungs[::3], high}))
            return rungs
        low = self._origin - OCTAVE
        for first in range(low, high, 2 * OCTAVE):
            rungs = list(range(first, first + 2 * OCTAVE, OCTAVE // 2))
            shares = self._probe(rungs)
            if self.work.out_of_time:
                return []
            if shares[-1] >= 0.35 and rungs[-1] > self._origin:
                end = next(rung for rung, share in zip(rungs, shares, strict=True) if share >= 0.35)
                scan = range(low, max(end, self._origin + OCTAVE) + 1, STEP)
                return [rung for rung in scan if rung - STEP not in self._widespread]
        return list(range(low, high + 1, STEP))

    def _probe(self, rungs: list[int]) -> list[float]:
        tasks = [self._task(rung, 16.0, 8.0, False) for rung in rungs]
        costs = [10.0 * self._n_nodes * (1 + k) for k in range(len(rungs))]
        outcomes = self.work.perform(tasks, costs, "compiling and scouting")
        shares = []
        for rung, outcome in zip(rungs, outcomes, strict=True):
            if outcome is not None:
                run = RunSummary.of(outcome, self._n_nodes, False)
                shares.append(run.infected[0] / self._n_nodes)
                # With few infected, nearly all of so short a run goes into clearing its start.
                few = shares[-1] < 0.05
                self._known_costs[rung] = 2.5 * run.infected[0] if few else run.events_per_time
                if not few and run.events_per_time > COSTLY and run.participation[0] >= WIDESPREAD:
                    self._widespread.add(rung)
        return shares

    def _events_per_time(self, rung: int) -> float:
        known = sorted(self._known_costs)
        costs = [self._known_costs[k] for k in known]
        return float(np.interp(rung, known, costs)) if known else 1.0

    def _cost(self, rung: int, time: float) -> float:
        return self._events_per_time(rung) * (time + _relaxation(time)) + 2 * self._n_nodes

    def _time_for(self, rung: int, wanted: float) -> float:
        """The averaging time nearest to `wanted`, within the limits on the events of one run."""
        if rung not in self._points and self._points:
            known = sorted(self._points)
            longest = [math.log(self._points[k].longest) for k in known]
            wanted = wanted or math.exp(np.interp(rung, known, longest)) / 2
        least = max(_LEAST_EVENTS, 5 * self._n_nodes) / self._events_per_time(rung)
        most = _LONGEST_RUN * self.max_events / self._events_per_time(rung)
        return float(f"{max(min(max(wanted, least), most), _SHORTEST):.2g}")

    def _plan(self) -> dict[int, float]:
        curve, plan = self.curve, dict[int, float]()
        doubtful = set(curve.rungs[~curve.series.sound].tolist())
        for rung, wanted in planning.doubt_requests(curve):
            # Below the QMF threshold nothing can switch on, so a doubt there is worth little work.
            if rung < self._origin:
                wanted = min(wanted, self.max_events / 1000 / self._events_per_time(rung))
            # More runs of the same length would not settle a doubt.
            if (time := self._time_for(rung, wanted)) > 1.5 * self._points[rung].longest:
                plan[rung] = time
        finest = _FINEST / math.sqrt(self._n_nodes) / SPACING
        for rung, wanted in itertools.chain(
            self._range_requests(curve),
            # The scout can overrate a cost many times, and leave a run needlessly short.
            ((t, NEW) for t, p in self._points.items() if self._time_for(t, NEW) > 8 * p.longest),
            planning.scan_requests(curve, self.precision),
            planning.noise_requests(curve, self.max_events / 100),
            planning.peak_requests(curve.series, self.precision),
        ):
            crowded = 0 < abs(curve.rungs - rung).min() < min(finest, STEP / 16)
            if rung not in doubtful and not crowded:
                plan[rung] = max(plan.get(rung, 0.0), self._time_for(rung, wanted))
        for rung, wanted in divergence_requests(curve, self.precision):
            # This comes second to the peaks, and gets no more than a tenth of the work.
            spent = self._points[rung].events if rung in self._points else 0
            if spent + 2 * self._cost(rung, wanted) < self.max_events / 10:
                plan[rung] = max(plan.get(rung, 0.0), self._time_for(rung, wanted))
        return plan

    def _range_requests(self, curve: Curve) -> Requests:
        if self.bounded:
            return
        first, last, series = int(curve.rungs[0]), int(curve.rungs[-1]), curve.series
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
        costs = {rung: self._cost(rung, time) for rung, time in plan.items()}
        level = max(6 * min(costs.values()), self.max_events / 500)
        chosen, room = [], self.max_events - self.work.events
        for rung in sorted(plan, key=lambda rung: (costs[rung], rung)):
            room -= 2 * costs[rung]
            if room >= 0 and (costs[rung] <= level or not self._points):
                chosen.append(rung)
        if not chosen:
            return False
        found = len(peaks.clear_peaks(self.curve.series))
        doing = f"{len(self._points)} rates, {found} peak(s)" if self._points else "scanning"
        later = 2 * sum(cost for rung, cost in costs.items() if rung not in chosen)
        self._make({rung: plan[rung] for rung in chosen}, doing, later)
        return True

    def _make(self, times: dict[int, float], doing: str, later: float = 0.0) -> None:
        """Two runs at each rate: one from all nodes infected, and one from the hub alone."""
        runs = list(itertools.product(times, (False, True)))
        tasks = [self._task(t, _relaxation(times[t]), times[t], from_hub) for t, from_hub in runs]
        costs = [self._cost(rung, times[rung]) for rung, _ in runs]
        outcomes = self.work.perform(tasks, costs, doing, later)
        for (rung, from_hub), outcome in zip(runs, outcomes, strict=True):
            if outcome is not None:
                self._runs[rung].append(RunSummary.of(outcome, self._n_nodes, from_hub))
                self._points[rung] = PooledRuns.of(self._runs[rung])
                self._known_costs[rung] = self._points[rung].events_per_time


def _relaxation(average: float) -> float:
    return max(average / 5, _LEAST_RELAXATION)
