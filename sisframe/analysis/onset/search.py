"""The search itself: a scan, then a few rounds of passes where they are most needed."""

import itertools
import math
from collections import Counter, defaultdict

import attrs
import numpy as np

from sisframe.analysis import peaks
from sisframe.analysis.onset import planning
from sisframe.analysis.onset.curve import STRETCHES, Curve, PooledRuns
from sisframe.analysis.onset.divergence import divergence_requests
from sisframe.analysis.onset.ladder import OCTAVE, SPACING, rate_at, rung_of
from sisframe.analysis.onset.network_facts import NetworkFacts
from sisframe.analysis.onset.passes import ALONE_LONGER, Costs, RatePass, Want
from sisframe.analysis.onset.planning import NEW, STEP, Requests
from sisframe.analysis.onset.runs import RunSummary
from sisframe.analysis.onset.scan import Scan, ScanOfSeveral
from sisframe.analysis.onset.slow.stages import SlowStages
from sisframe.analysis.onset.work import Work
from sisframe.dynamics import MarkovSIS
from sisframe.engines.coupled.levels import Levels
from sisframe.engines.lanes.markov import MarkovLanes
from sisframe.execution.runs.task import Task

_SHORTEST = 32.0  # average, in mean infectious periods: a look for each batch
_LEAST_EVENTS = 10**6  # in a run, so that its fixed costs count for little
_WIDEST = 14 * OCTAVE  # how far from the QMF threshold a scan may go
_FINEST = 0.05  # over √N, the closest that two rates need be: no peak is narrower than 1/√N
_LONGEST_RUN = 1 / 25  # of max_events
_ENDEMIC = 0.48  # the mean field's prevalence at which the true one is mostly past 0.35
_SLOW = 128.0  # lanes that need longer are near a peak, where a rough point is of no use
_AS_GOOD_AS_LANES = 40  # realizations; the 64 or more of a rate are correlated
_GROWTH = 4  # of the duration, where a point cannot be trusted; half that if it nearly can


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
        self._base, self._costs = base, Costs(facts.network)
        self._n_nodes = facts.network.n_nodes
        self._origin = rung_of(facts.thresholds["qmf"]) // STEP * STEP
        self.limits = self._origin - _WIDEST, self._origin + _WIDEST
        if rates:
            self.limits = rung_of(rates[0]), rung_of(rates[1])
        self._runs: defaultdict[int, list[RunSummary]] = defaultdict(list)
        self._points: dict[int, PooledRuns] = {}
        self._scan: list[int] = []
        self._doubted: Counter[int] = Counter()  # how often each rung's runs have had to grow
        self._too_short: defaultdict[int, float] = defaultdict(float)  # the last duration in doubt
        self._n_passes = 0
        self.slow = SlowStages(facts, base, work, max_events)
        self.out_of_events = False

    @property
    def curve(self) -> Curve:
        """All that has been measured."""
        return Curve(self._points | self.slow.points, self._n_nodes)

    def run(self) -> None:
        """Go on until nothing more is needed, or the work or the time is used up."""
        self._scan = self._scan_rungs()
        plan = dict.fromkeys(self._scan, Want(_SHORTEST))
        while (plan or self.slow.busy) and not self.work.out_of_time:
            if self.slow.busy:
                going = self.slow.perform(2 * sum(each.events for each in self._passes(plan)))
            else:
                going = self._perform(plan)
            if not going:
                self.out_of_events = not self.work.out_of_time
                return
            plan = {} if self.work.out_of_time else self._plan()

    def measure(self, rate: float) -> PooledRuns:
        """The point at one more rate, after the search. Its runs grow while it is in doubt."""
        rung = rung_of(rate)
        if rung not in self.slow.points and self.slow.take(rung, self._points):
            self.slow.perform(0.0)
        if rung in self.slow.points:
            return self.slow.points[rung]
        want: Want | None = self._want(rung, NEW)
        while want:
            self._make(self._passes({rung: want}), "measuring beside a stage")
            want = self._longer(rung) if self._points[rung].doubt else None
        return self._points[rung]

    def unscanned(self) -> list[tuple[float, float]]:
        """The ranges that the scan had to skip, short of those above the last rate measured."""
        points = self._points | self.slow.points
        edges = sorted({*self._scan[:1], *points, *self._scan[-1:] * self.bounded})
        return [
            (rate_at(low), rate_at(high))
            for low, high in itertools.pairwise(edges if self._points else ())
            if any(low <= rung <= high and rung not in points for rung in self._scan)
        ]

    def _scan_rungs(self) -> list[int]:
        """From half the QMF threshold to where the mean field is well inside the endemic phase."""
        low, high = self.limits
        if self.bounded:
            rungs = [low, *range(-(-low // STEP) * STEP, high, STEP), high]
            return sorted({t for t in rungs if t in self.limits or low + 99 < t < high - 99})
        above = range(self._origin + OCTAVE, high, STEP)
        end = next((rung for rung in above if self._costs.mean_field(rung)[0] >= _ENDEMIC), high)
        return list(range(self._origin - OCTAVE, end + 1, STEP))

    def _longest(self, rung: int, share: float = _LONGEST_RUN) -> float:
        """The longest average that this share of the work pays for, on the cheapest engine."""
        alone = _GROWTH * self._costs.per_time(rung, "events")  # it will have to grow once more
        per_time = min(self._costs.per_time(rung, "lanes"), alone)
        return max(share * self.max_events / per_time, _SHORTEST)

    def _want(self, rung: int, time: float) -> Want:
        """So much summed time, in runs long enough to relax if the neighbours are a guide."""
        known = sorted(self._points)
        needed = [self._needed(each) for each in known]
        duration = math.exp(np.interp(rung, known, np.log(needed))) if known else _SHORTEST
        if rung in self._points:  # a run far shorter than the longest would be left out
            duration = max(duration, self._points[rung].longest / 4)
        return self._lasting(rung, min(max(duration, _SHORTEST), self._longest(rung)), time)

    def _lasting(self, rung: int, duration: float, time: float = 0.0) -> Want:
        """Runs of this duration. Where lanes were slow, a single run would need far more time."""
        nearest = min(self._points, key=lambda known: abs(known - rung), default=None)
        if nearest is not None and not self._points[nearest].alone and duration > _SLOW:
            time = max(time, _AS_GOOD_AS_LANES * duration)
        return Want(duration, min(time, self._most_time(rung)))

    def _needed(self, rung: int) -> float:
        """The duration that a measured rate seems to need, which may be less than it has had."""
        point = self._points[rung]
        by_memory = min(point.longest, 2 * STRETCHES * point.memory) / 2
        if point.alone and not point.doubt:  # its short runs lacked samples, and not relaxation
            return by_memory
        return max(by_memory, min((_GROWTH - 1) * self._too_short[rung], point.longest))

    def _most_time(self, rung: int) -> float:
        return _LONGEST_RUN * self.max_events / self._costs.per_realization(rung)

    def _longer(self, rung: int) -> Want | None:
        """Runs that may settle a doubt, if there is work for them. More of the same would not."""
        # Below the QMF threshold nothing can switch on, so a doubt there is worth little work.
        longest = self._longest(rung, 1 / 1000 if rung < self._origin else _LONGEST_RUN)
        point = self._points[rung]
        had = point.longest / (ALONE_LONGER if point.alone else 1)
        duration = min(_GROWTH / (1 + point.nearly_steady) * had, longest)
        return self._lasting(rung, duration) if duration > 1.5 * had else None

    def _plan(self) -> dict[int, Want]:
        curve, times = self.curve, dict[int, float]()
        doubtful = set(curve.rungs[~curve.series.sound & curve.plain].tolist())
        finest = _FINEST / math.sqrt(self._n_nodes) / SPACING
        for rung, time in itertools.chain(
            ((rung, NEW) for rung in self._scan if rung not in curve.rungs),
            self._range_requests(curve),
            planning.scan_requests(curve, self.precision),
            planning.noise_requests(curve, self.max_events / 100),
            planning.peak_requests(curve.series, self.precision, ~curve.plain),
        ):
            crowded = 0 < abs(curve.rungs - rung).min() < min(finest, STEP / 16)
            if rung not in doubtful and not crowded:
                times[rung] = max(times.get(rung, 0.0), time)
        for rung, time in divergence_requests(curve, self.precision):
            # This comes second to the peaks, and gets no more than a tenth of the work.
            spent = self._points[rung].events if rung in self._points else 0
            cost = time * self._costs.per_realization(rung)
            if spent + 2 * cost < self.max_events / 10:
                times[rung] = max(times.get(rung, 0.0), time)
        efforts = dict(zip(curve.rungs.tolist(), curve.series.effort, strict=True))
        plan = {}
        for rung, time in times.items():
            if rung in self.slow.points:
                self.slow.sharpen(rung, math.sqrt(1 + 2 * time / efforts[rung]))
            elif rung in self._points or not self.slow.take(rung, self._points):
                plan[rung] = self._want(rung, time)
        for rung in sorted(doubtful):
            if self.slow.take(rung, self._points):
                plan.pop(rung, None)
            elif want := self._longer(rung):
                plan[rung] = want._replace(time=max(plan.get(rung, want).time, want.time))
        return plan

    def _range_requests(self, curve: Curve) -> Requests:
        if self.bounded:
            return
        first, last, series = int(curve.rungs[0]), int(curve.rungs[-1]), curve.series
        if not curve.ends_deep_in_endemic_phase() and self._scan[-1] <= last < self.limits[1]:
            steps = 1 if curve.points[-1].alone and curve.may_stay_rough[-1] else 3
            yield from ((last + k * STEP, NEW) for k in range(1, steps + 1))
        top = next((peak.top for peak in peaks.hinted_peaks(series)), series.y.argmax())
        if series.y[top] - series.y[0] < 0.7 and first > self.limits[0]:
            yield from ((first - k * STEP, NEW) for k in (1, 2, 3, 4))

    def _passes(self, plan: dict[int, Want]) -> list[RatePass]:
        return self._costs.passes(plan, min(_LEAST_EVENTS, self.max_events / 100))

    def _perform(self, plan: dict[int, Want]) -> bool:
        """Make the cheaper passes of a plan, since they may show that the others are needless."""
        passes = sorted(self._passes(plan), key=lambda each: each.events)
        level = max(6 * passes[0].events, self.max_events / 100)
        chosen, room = [], self.max_events - self.work.events
        for each in passes:
            room -= 2 * each.events
            if room >= 0 and (each.events <= level or not self._points):
                chosen.append(each)
        if not chosen:
            return False
        found = len(peaks.clear_peaks(self.curve.series))
        doing = f"{len(self._points)} rates, {found} peak(s)" if self._points else "scanning"
        if (used := self.work.events / self.max_events) > 0.1:
            doing += f", {used:.0%} of max_events"
        self._make(chosen, doing, self._work_to_come(passes, chosen))
        return True

    def _work_to_come(self, passes: list[RatePass], chosen: list[RatePass]) -> float:
        """A guess at the events after this round. A doubt that has lasted is likely to last on."""
        later = 0.0
        for each in passes:
            doubts = max(self._doubted[rung] for rung in each.rungs)
            growth = min(
                _GROWTH ** (doubts - 1) - 0.5, _LONGEST_RUN * self.max_events / each.events - 1
            )
            later += 2 * each.events * ((each not in chosen) + 0.5 + max(growth, 0))
        later += 0 if self._points else 4 * sum(each.events for each in passes)
        return min(later, self.max_events - self.work.events - 2 * sum(p.events for p in chosen))

    def _make(self, passes: list[RatePass], doing: str, later: float = 0.0) -> None:
        """Two runs of each pass: one from all nodes infected, and one from around the hub."""
        runs = list(itertools.product(passes, (False, True)))
        tasks = [self._task(each, from_hub) for each, from_hub in runs]
        outcomes = self.work.perform(tasks, [each.events for each, _ in runs], doing, later)
        for (each, from_hub), task, outcome in zip(runs, tasks, outcomes, strict=True):
            self._costs.used.add(each.engine)
            for k, rung in enumerate(each.rungs if outcome else ()):
                if outcome and outcome.variables["died_out"].value[k]:
                    self._costs.not_coupled.add(rung)
                elif outcome:
                    run = RunSummary.of(outcome, k, self._n_nodes, from_hub, task.replica)
                    self._runs[rung].append(run)
        for rung in {rung for each in passes for rung in each.rungs if self._runs[rung]}:
            point = self._points[rung] = PooledRuns.of(self._runs[rung], self._too_short[rung])
            self._doubted[rung] = self._doubted[rung] + 1 if point.doubt else 0
            if point.doubt:
                self._too_short[rung] = point.longest
        self._costs.learn(self._points)

    def _task(self, each: RatePass, from_hub: bool) -> Task:
        rates = tuple(map(rate_at, each.rungs))
        several = {"lanes": MarkovLanes, "coupled": Levels}.get(each.engine)
        initial = self.facts.first_to_start if from_hub or each.strongest else "all"
        hubs = tuple(self.facts.hubs.tolist())
        self._n_passes += 1
        return attrs.evolve(
            self._base,
            dynamics=MarkovSIS(rates[-1]),
            sampler=(ScanOfSeveral if several else Scan)(
                relax=each.relax_from_hub if from_hub else each.relax,
                average=each.average,
                initial=initial,
                hubs=hubs,
                centre=self.facts.centre,
                strongest=0 if from_hub else each.strongest,
            ),
            engine=several(rates) if several else each.engine,
            replica=self._n_passes,
        )
