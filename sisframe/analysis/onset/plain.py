"""The points of a search that come from plain runs: how long those are, and their making."""

import itertools
import math
from collections import Counter, defaultdict

import attrs
import numpy as np

from sisframe.analysis.onset.axis import Axis
from sisframe.analysis.onset.curve import ASTRAY, STRETCHES, PooledRuns
from sisframe.analysis.onset.network_facts import NetworkFacts
from sisframe.analysis.onset.passes import ALONE_LONGER, Costs, RatePass, Want
from sisframe.analysis.onset.planning import STEP
from sisframe.analysis.onset.runs import RunSummary
from sisframe.analysis.onset.scan import PeriodicScan, Scan, ScanFromAll, ScanOfSeveral
from sisframe.analysis.onset.work import LONGEST_RUN, Work
from sisframe.engines.coupled import contact_rate
from sisframe.engines.coupled.levels import Levels
from sisframe.engines.lanes.markov import MarkovLanes
from sisframe.execution.runs.task import Task

SHORTEST = 32.0  # average, in mean infectious periods: a look for each batch
_LEAST_EVENTS = 10**6  # in a run, so that its fixed costs count for little
_LONGEST_IDLE = 1 / 1000
_SLOW = 128.0  # lanes that need longer are near a peak, where a rough point is of no use
_AS_GOOD_AS_LANES = 40  # realizations; the 64 or more of a rate are correlated
_NARROW = 0.01  # a Φ of the principal eigenvector, below which lanes cannot keep to it
_ASTRAY = 5  # times that eigenvector's Φ, at which a short-lived state has left it
_GROWTH = 4  # of the duration, where a point cannot be trusted; half that if it nearly can


class PlainRuns:
    """The plain runs of a search, pooled into `points` by rung."""

    def __init__(self, facts: NetworkFacts, axis: Axis, work: Work, max_events: float) -> None:
        self._facts, self._axis, self._work, self._max_events = facts, axis, work, max_events
        self._n_nodes = facts.network.n_nodes
        # Where the short-lived state sits on a few nodes among very many, 64 lanes lose it.
        self._is_narrow = axis.is_plain_sis and facts.spread < _NARROW
        lanes_from = axis.origin + 2 * STEP if self._is_narrow else -math.inf
        self.costs = Costs(facts.network, axis.shift, axis.shares_passes, lanes_from, axis.period)
        self._runs: defaultdict[int, list[RunSummary]] = defaultdict(list)
        self.points: dict[int, PooledRuns] = {}
        self._doubted: Counter[int] = Counter()  # how often each rung's runs have had to grow
        self._too_short: defaultdict[int, float] = defaultdict(float)  # the last duration in doubt
        self._n_passes = 0

    def _longest(self, rung: int, share: float = LONGEST_RUN) -> float:
        """The longest average that this share of the work pays for, on the cheapest engine."""
        alone = _GROWTH * self.costs.per_time(rung, "events")  # it will have to grow once more
        per_time = min(self.costs.per_time(rung, "lanes"), alone)
        return max(share * self._max_events / per_time, SHORTEST)

    def want(self, rung: int, time: float) -> Want:
        """So much summed time, in runs long enough to relax if the neighbours are a guide."""
        known = sorted(self.points)
        needed = [self._needed(each) for each in known]
        duration = math.exp(np.interp(rung, known, np.log(needed))) if known else SHORTEST
        if rung in self.points:  # a far shorter run is left out, as is one that was too short
            longest = self.points[rung].longest
            duration = max(duration, longest / 4, min(1.1 * self._too_short[rung], longest))
        return self._lasting(rung, min(max(duration, SHORTEST), self._longest(rung)), time)

    def _lasting(self, rung: int, duration: float, time: float = 0.0) -> Want:
        """Runs of this duration. Where lanes were slow, a single run would need far more time."""
        nearest = min(self.points, key=lambda known: abs(known - rung), default=None)
        if nearest is not None and not self.points[nearest].alone and duration > _SLOW:
            time = max(time, _AS_GOOD_AS_LANES * duration)
        return Want(duration, min(time, self._most_time(rung)))

    def _needed(self, rung: int) -> float:
        """The duration that a measured rate seems to need, which may be less than it has had."""
        point = self.points[rung]
        by_memory = min(point.longest, 2 * STRETCHES * point.memory) / 2
        if point.alone and not point.doubt:  # its short runs lacked samples, and not relaxation
            return by_memory
        return max(by_memory, min((_GROWTH - 1) * self._too_short[rung], point.longest))

    def _most_time(self, rung: int) -> float:
        return LONGEST_RUN * self._max_events / self.costs.per_realization(rung)

    def longer(self, rung: int) -> Want | None:
        """Runs that may settle a doubt, if there is work for them. More of the same would not."""
        # Below the QMF threshold nothing can switch on, so a doubt there is worth little work.
        idle = self._axis.origin_is_bound and rung < self._axis.origin // STEP * STEP
        longest = self._longest(rung, _LONGEST_IDLE if idle else LONGEST_RUN)
        point = self.points[rung]
        had = point.longest / (ALONE_LONGER if point.alone else 1)
        duration = min(_GROWTH / (1 + point.nearly_steady) * had, longest)
        return self._lasting(rung, duration) if duration > 1.5 * had else None

    def passes(self, plan: dict[int, Want], least: float = _LEAST_EVENTS) -> list[RatePass]:
        """The cheapest passes that serve a plan, each of `least` events or more."""
        return self.costs.passes(plan, min(least, self._max_events / 100))

    def work_to_come(self, passes: list[RatePass], chosen: list[RatePass]) -> float:
        """A guess at the events after this round. A doubt that has lasted is likely to last on."""
        later = 0.0
        for each in passes:
            doubts = max(self._doubted[rung] for rung in each.rungs)
            growth = min(
                _GROWTH ** (doubts - 1) - 0.5, LONGEST_RUN * self._max_events / each.events - 1
            )
            later += 2 * each.events * ((each not in chosen) + 0.5 + max(growth, 0))
        later += 0 if self.points else 4 * sum(each.events for each in passes)
        return min(later, self._max_events - self._work.events - 2 * sum(p.events for p in chosen))

    def make(self, passes: list[RatePass], doing: str, later: float = 0.0) -> None:
        """Two runs of each pass: one from all nodes infected, and one from around the hub."""
        runs = list(itertools.product(passes, (False, True)))
        tasks = [self._task(each, from_hub) for each, from_hub in runs]
        outcomes = self._work.perform(tasks, [each.events for each, _ in runs], doing, later)
        for (each, from_hub), task, outcome in zip(runs, tasks, outcomes, strict=True):
            self.costs.used.add(each.engine)
            for k, rung in enumerate(each.rungs if outcome else ()):
                if outcome and outcome.variables["died_out"].value[k]:
                    self.costs.not_coupled.add(rung)
                elif outcome:
                    run = RunSummary.of(outcome, k, self._n_nodes, from_hub, task.replica)
                    self._runs[rung].append(run)
        for rung in {rung for each in passes for rung in each.rungs if self._runs[rung]}:
            point = self.points[rung] = self._pooled(rung)
            self._doubted[rung] = self._doubted[rung] + 1 if point.doubt else 0
            if point.doubt:
                self._too_short[rung] = point.longest
        self.costs.learn(self.points)

    def _pooled(self, rung: int) -> PooledRuns:
        """The pooled runs at a rung, put in doubt if they have left the principal eigenvector.

        Below the QMF threshold, the infected must lie much as the principal eigenvector.
        """
        point = PooledRuns.of(self._runs[rung], self._too_short[rung])
        spread, error = point.participation
        astray = rung < self._axis.origin and spread - 2 * error > _ASTRAY * self._facts.spread
        return attrs.evolve(point, doubt=ASTRAY) if self._is_narrow and astray else point

    def _task(self, each: RatePass, from_hub: bool) -> Task:
        axis, facts = self._axis, self._facts
        several = {"lanes": MarkovLanes, "coupled": Levels}.get(each.engine)
        alone = ScanFromAll if axis.is_bistable else PeriodicScan if axis.is_periodic else Scan
        sampler = (ScanOfSeveral if several else alone)(
            relax=each.relax_from_hub if from_hub else each.relax,
            average=each.average,
            method="stored" if axis.base.dynamics.can_be_stored() else "hub",
            initial=facts.first_to_start if from_hub or each.strongest else "all",
            hubs=tuple(facts.hubs.tolist()),
            centre=facts.centre,
            strongest=0 if from_hub else each.strongest,
        )
        rates = (contact_rate(axis.dynamics(rung)) for rung in each.rungs)
        engine = several(tuple(rates)) if several else each.engine
        self._n_passes += 1
        return axis.task(each.rungs[-1], sampler, engine=engine, replica=self._n_passes)
