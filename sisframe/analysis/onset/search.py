"""The search itself: a scan, then a few rounds of passes where they are most needed."""

import itertools
import math
from collections.abc import Sequence

from sisframe.analysis import peaks
from sisframe.analysis.onset import planning
from sisframe.analysis.onset.axis import Axis
from sisframe.analysis.onset.curve import Curve, PooledRuns
from sisframe.analysis.onset.ladder import OCTAVE, SPACING, rate_at
from sisframe.analysis.onset.network_facts import NetworkFacts
from sisframe.analysis.onset.passes import ALONE_LONGER, Want
from sisframe.analysis.onset.plain import SHORTEST, PlainRuns
from sisframe.analysis.onset.planning import NEW, STEP, Requests
from sisframe.analysis.onset.slow.stages import SlowStages
from sisframe.analysis.onset.work import Work

_WIDEST = 14 * OCTAVE  # how far from the QMF threshold a scan may go
_CHEAP = 2e7  # events; a dearer run at most triples a point's time, and then it is judged again
_FEWEST_EVENTS = 2e5  # in a run that is added after the search
_SLOW_POINT = 2e8  # the events that a point from the rates of slow parts may well take
_FINEST = 0.05  # over √N, the closest that two rates need be: no peak is narrower than 1/√N
_RISE = 0.7  # in ln χ: if the curve rises by less from its first point, a top may lie before that
_BRIEF = 3.0  # a lifespan, in infectious periods, so short that no stage can have passed
_ENDEMIC = 0.48  # the mean field's prevalence at which the true one is mostly past 0.35


class Search:
    """A search for the peaks of χ. It decides only from seeded runs, so it can be replayed."""

    def __init__(
        self,
        facts: NetworkFacts,
        axis: Axis,
        work: Work,
        precision: float,
        max_events: float,
        rates: tuple[float, float] | None,
    ) -> None:
        self.facts, self.axis, self.work, self.precision = facts, axis, work, precision
        self.max_events, self.bounded = max_events, rates is not None
        self._n_nodes = facts.network.n_nodes
        self._origin = axis.origin // STEP * STEP
        ends = (
            sorted(map(axis.rung, rates))
            if rates
            else (self._origin - _WIDEST, self._origin + _WIDEST)
        )
        self.limits = max(ends[0], axis.limits[0]), min(ends[1], axis.limits[1])
        self._scan: list[int] = []
        self._plain = PlainRuns(facts, axis, work, max_events)
        self.slow = SlowStages(facts, axis, work, max_events)
        self.out_of_events = self.finished = False
        self.curve = Curve({}, self._n_nodes, axis.ceiling)  # as `run` left it

    @property
    def points(self) -> dict[int, PooledRuns]:
        """All that has been measured, by rung."""
        return self._plain.points | self.slow.points

    def events_per_time(self, rung: int) -> float:
        """The expected cost of plain runs, for each unit of time summed over the realizations."""
        return self._plain.costs.per_realization(rung)

    def run(self) -> None:
        """Go on until nothing more is needed, or the work or the time is used up."""
        self._scan = self._scan_rungs()
        plan = scan = dict.fromkeys(self._scan, Want(SHORTEST))
        while (plan or self.slow.busy) and not self.work.out_of_time:
            if self.slow.busy:
                going = self.slow.perform(2 * sum(each.events for each in self._plain.passes(plan)))
            else:
                going = self._perform(plan)
            self.curve = Curve(self.points, self._n_nodes, self.axis.ceiling)
            if not going:
                self.out_of_events = not self.work.out_of_time
                return
            # There is no point yet if every rate was coupled, and died out.
            plan = {} if self.work.out_of_time else self._plan() if self._plain.points else scan
        self.finished = not self.work.out_of_time

    def measure(self, rungs: Sequence[int], want: Want, room: float, doing: str) -> None:
        """Add two runs at each rung, apart from the curve, if `room` events pay for them.

        With no duration, they take that which suits the neighbours. Runs that have not converged
        are followed by longer ones.
        """
        plain, plan = self._plain, {}
        for rung in sorted({*rungs} - {*self.slow.points}):
            plan[rung] = want if want.duration else plain.want(rung, want.time)
            if (point := plain.points.get(rung)) and point.doubt:
                longer = 2 * point.longest / (ALONE_LONGER if point.alone else 1)
                plan[rung] = Want(max(plan[rung].duration, longer), plan[rung].time)
        self._add(plan, room, doing)

    def converge(self, rung: int, room: float, doing: str) -> bool:
        """Measure at a rung, apart from the curve, until it has converged. False if `room` ends."""
        plain, limit = self._plain, self.work.events + room
        while rung not in self.points or self.points[rung].doubt:
            if limit - self.work.events > _SLOW_POINT and self.slow.take(rung, plain.points):
                going = self.slow.perform(0.0)
            else:
                want = plain.longer(rung) if rung in plain.points else plain.want(rung, NEW)
                going = bool(want and self._add({rung: want}, limit - self.work.events, doing))
            if not going:
                return False
        return True

    def on(self, facts: NetworkFacts, axis: Axis, precision: float) -> "Search":
        """A search on another network, which shares this one's work, and may use single runs."""
        other = Search(facts, axis, self.work, precision, self.max_events, None)
        other._plain.costs.used |= self._plain.costs.used | {"events"}
        return other

    def _add(self, plan: dict[int, Want], room: float, doing: str) -> bool:
        passes = self._plain.passes(plan, _FEWEST_EVENTS)
        if self.work.out_of_time or not 0 < 2 * sum(each.events for each in passes) <= room:
            return False
        self._plain.make(passes, doing)
        return True

    def unscanned(self) -> list[tuple[float, float]]:
        """The ranges that the scan had to skip, short of those above the last rate measured."""
        points = {*self.curve.rungs.tolist()}
        edges = sorted({*self._scan[:1], *points, *self._scan[-1:] * self.bounded})
        return [
            (rate_at(low), rate_at(high))
            for low, high in itertools.pairwise(edges if points else ())
            if any(low <= rung <= high and rung not in points for rung in self._scan)
        ]

    def _scan_rungs(self) -> list[int]:
        """From half the QMF threshold to where the mean field is well inside the endemic phase."""
        low, high = self.limits
        if self.bounded:
            rungs = [low, *range(-(-low // STEP) * STEP, high, STEP), high]
            return sorted({t for t in rungs if t in self.limits or low + 99 < t < high - 99})
        above = range(self._origin + OCTAVE, high, STEP)
        end = next(
            (rung for rung in above if self._plain.costs.mean_field(rung)[0] >= _ENDEMIC), high
        )
        end = end if self.axis.is_plain_sis else self._origin + 5 * STEP
        return sorted({self._within(k) for k in range(self._origin - OCTAVE, end + 1, STEP)})

    def _within(self, rung: int) -> int:
        return min(max(rung, self.limits[0]), self.limits[1])

    def _requests(self, curve: Curve, doubtful: set[int]) -> dict[int, float]:
        """The time that each of two runs should add, by rung."""
        times: dict[int, float] = {}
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
        return times

    def _plan(self) -> dict[int, Want]:
        """What is wanted of plain runs. Rates that are too slow for those go to `slow` instead."""
        curve, plain, plan = self.curve, self._plain, dict[int, Want]()
        efforts = dict(zip(curve.rungs.tolist(), curve.series.effort, strict=True))
        doubtful = curve.rungs[~curve.series.sound & curve.plain].tolist()
        for rung, time in self._requests(curve, {*doubtful}).items():
            if rung in self.slow.points:
                self.slow.sharpen(rung, math.sqrt(1 + 2 * time / efforts[rung]))
            elif rung in plain.points or not self.slow.take(rung, plain.points):
                cheap = _CHEAP / plain.costs.per_realization(rung)
                plan[rung] = plain.want(rung, min(time, max(efforts.get(rung, time), cheap)))
        for rung in doubtful:
            if self.slow.take(rung, plain.points):
                plan.pop(rung, None)
            elif want := plain.longer(rung):
                plan[rung] = want._replace(time=max(plan.get(rung, want).time, want.time))
        return plan

    def _range_requests(self, curve: Curve) -> Requests:
        if self.bounded:
            return
        first, last, series = int(curve.rungs[0]), int(curve.rungs[-1]), curve.series
        if not curve.ends_deep_in_endemic_phase() and self._scan[-1] <= last < self.limits[1]:
            steps = 1 if curve.points[-1].alone and curve.may_stay_rough[-1] else 3
            yield from ((self._within(last + k * STEP), NEW) for k in range(1, steps + 1))
        top = next((peak.top for peak in peaks.hinted_peaks(series)), series.y.argmax())
        lingers = curve.points[0].absorption_rate[0] < 1 / _BRIEF and series.sound[0]
        lingers = lingers and not self.axis.origin_is_bound
        if (lingers or series.y[top] - series.y[0] < _RISE) and first > self.limits[0]:
            yield from ((self._within(first - k * STEP), NEW) for k in (1, 2, 3, 4))

    def _perform(self, plan: dict[int, Want]) -> bool:
        """Make the cheaper passes of a plan, since they may show that the others are needless."""
        passes = sorted(self._plain.passes(plan), key=lambda each: each.events)
        level = max(6 * passes[0].events, self.max_events / 100)
        chosen, room = [], self.max_events - self.work.events
        for each in passes:
            room -= 2 * each.events
            if room >= 0 and (each.events <= level or not self._plain.points):
                chosen.append(each)
        if not chosen:
            return False
        found = len(peaks.clear_peaks(self.curve.series))
        doing = (
            f"{len(self._plain.points)} rates, {found} peak(s)"
            if self._plain.points
            else "scanning"
        )
        if (used := self.work.events / self.max_events) > 0.1:
            doing += f", {used:.0%} of max_events"
        self._plain.make(chosen, doing, self._plain.work_to_come(passes, chosen))
        return True
