"""The peak of the lifespan method (Boguñá, Castellano and Pastor-Satorras 2013)."""

from collections import defaultdict

import attrs
import numpy as np

from sisframe.analysis import peaks
from sisframe.analysis.onset import planning
from sisframe.analysis.onset.ladder import SPACING
from sisframe.analysis.onset.planning import STEP
from sisframe.analysis.onset.search import Search
from sisframe.analysis.peaks import FloatArray, Series, Top
from sisframe.samplers import Lifespan

_FEWEST_RUNS, _MOST_RUNS = 1000, 10**6


class OutbreakSearch:
    """A scan of the mean lifespan of outbreaks from the hub, over a finished search's rates."""

    def __init__(self, search: Search) -> None:
        self._search, self._work = search, search.work
        self._limit = search.work.events + search.max_events
        # A row for each batch: runs, events, timed out, endemic, lifespan and its error.
        self._batches: defaultdict[int, list[list[float]]] = defaultdict(list)

    def run(self) -> None:
        """Go up until the lifespan has fallen well below its peak, then pin the peak down."""
        rungs = self._search.curve.rungs.tolist()
        for rung in range(rungs[0], rungs[-1] + 1, STEP) if rungs else ():
            if not self._perform({rung: _FEWEST_RUNS}):
                return
            series, endemic = self.series(), self.endemic_probability()[0]
            if len(endemic) and endemic[-1] > 0.1 and series.y[-1] < series.y.max() - 1:
                break
        while plan := dict(planning.peak_requests(self.series(), self._search.precision)):
            if not self._perform(plan):
                return

    def top(self) -> Top | None:
        """The highest peak that stands clear of the noise."""
        series = self.series()
        peak = max(peaks.clear_peaks(series), key=lambda p: series.y[p.top], default=None)
        return peak and peaks.locate(series, peak, self._search.precision)

    def _totals(self) -> tuple[FloatArray, FloatArray]:
        """The rungs, and their runs, timed out, endemic, lifespan and its error."""
        rungs, rows = [], []
        for rung in sorted(self._batches):
            runs, _, late, endemic, mean, error = np.nan_to_num(self._batches[rung]).T
            if (ended := runs - endemic).sum() >= 10:
                shares = ended / ended.sum()
                pooled = shares @ mean, np.sqrt(shares**2 @ error**2)
                rungs.append(rung)
                rows.append([runs.sum(), late.sum(), endemic.sum(), *pooled])
        return np.array(rungs, dtype=np.float64), np.array(rows).reshape(-1, 5).T

    def series(self) -> Series:
        """The mean lifespan of the outbreaks that died out."""
        rungs, (runs, late, _, mean, error) = self._totals()
        return Series(rungs * SPACING, np.log(mean), error / mean, runs, late == 0)

    def endemic_probability(self) -> FloatArray:
        """The share of outbreaks that reached half the network, and its error."""
        _, (runs, _, endemic, _, _) = self._totals()
        share = endemic / runs
        return np.array([share, np.sqrt(share * (1 - share) / runs)])

    def _max_time(self, rung: int) -> float:
        """A localized outbreak may neither end nor spread, and must not use up all the work."""
        curve = self._search.curve
        events_per_time = float(np.interp(rung, curve.rungs, curve.column("events_per_time")))
        return min(max(self._search.max_events / (_FEWEST_RUNS * events_per_time), 1e3), 1e6)

    def _perform(self, plan: dict[int, float]) -> bool:
        known = sorted(self._batches)
        each = [self._batches[rung][-1][1] / self._batches[rung][-1][0] for rung in known]
        tasks, costs, rungs = [], [], []
        for rung, wanted in plan.items():
            runs = int(min(max(wanted, _FEWEST_RUNS), _MOST_RUNS))
            start = (self._search.facts.largest_hub,)
            sampler = Lifespan(runs=runs, max_time=self._max_time(rung), initial=start)
            task = self._search.axis.task(rung, sampler)
            for half in range(2):
                replica = len(self._batches.get(rung, ())) + half
                tasks.append(attrs.evolve(task, replica=replica))
                costs.append(runs * float(np.interp(rung, known, each)) if known else runs)
                rungs.append(rung)
        if self._work.out_of_time or self._work.events + sum(costs) > self._limit:
            return False
        outcomes = self._work.perform(tasks, costs, "lifespan method")
        for rung, task, outcome in zip(rungs, tasks, outcomes, strict=True):
            if outcome is not None:
                found, runs = outcome.variables, task.sampler.runs  # type: ignore[attr-defined]
                row = [runs, found["events"].value, found["timed_out"].value]
                row += [round(runs * np.nan_to_num(found["endemic_probability"].value))]
                row += [found["lifespan"].value, found["lifespan"].error]
                self._batches[rung].append([float(value) for value in row])
        return not self._work.out_of_time
