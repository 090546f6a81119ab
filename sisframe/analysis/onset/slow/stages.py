"""The slow points of a search: which rates get one, and the rounds of runs that they take."""

from collections.abc import Mapping

import attrs

from sisframe.analysis.onset.axis import Axis
from sisframe.analysis.onset.curve import PooledRuns
from sisframe.analysis.onset.network_facts import NetworkFacts
from sisframe.analysis.onset.slow.chain import Chain
from sisframe.analysis.onset.slow.parts import LONG_ENOUGH, Division, divide
from sisframe.analysis.onset.slow.points import Request, SlowPoint
from sisframe.analysis.onset.slow.switch import Switch, SwitchRun
from sisframe.analysis.onset.work import LONGEST_RUN, Work
from sisframe.execution.runs.task import Task

_ALONE_LONGER = 10  # in one realization, a part may be on or off by chance
_UNTRIED = 5  # a relaxation must be so much slower still, if plain runs are not even tried
_MOST_WASTED = 1 / 4  # of max_events, on rates at which the method fails
_USUAL_EVENTS = 2e7  # of one run, for the progress bar


class SlowStages:
    """The points of a search that come from the rates at which parts switch."""

    def __init__(self, facts: NetworkFacts, axis: Axis, work: Work, max_events: float) -> None:
        self._facts, self._axis, self._work, self._max_events = facts, axis, work, max_events
        self.measured: dict[int, SlowPoint] = {}
        self.points: dict[int, PooledRuns] = {}
        self.chains: dict[int, Chain] = {}  # a point loses its own while it waits for more runs
        self._failed: dict[int, int] = {}  # the events that each took
        self._waiting: dict[int, SlowPoint] = {}
        self._n_runs = 0

    def take(self, rung: int, plain: Mapping[int, PooledRuns]) -> bool:
        """Take a rate on, if its plain runs show slow parts, or it is new and among slow points."""
        if rung in self._failed or sum(self._failed.values()) > _MOST_WASTED * self._max_events:
            return False
        division = self._division(rung, plain)
        if not (division and self._axis.can_split(Switch())):
            return False
        self._waiting[rung] = SlowPoint(division, plain.get(rung))
        return True

    def _division(self, rung: int, plain: Mapping[int, PooledRuns]) -> Division | None:
        known = sorted({*plain, *self.points} - {rung})
        beside = [k for k in known if k > rung][:1] + [k for k in known if k < rung][-1:]
        slow = [k for k in beside if k in self.points]
        too_slow = LONG_ENOUGH * (1 if rung in plain else _UNTRIED)
        if len(slow) == 1 and self.chains[slow[0]].relaxation_time < too_slow:
            slow = []  # this is the edge of a slow range
        borrowed = [self.measured[k].division for k in slow]
        if (point := plain.get(rung)) is None:
            return borrowed[0] if borrowed else None
        if point.longest < LONG_ENOUGH * (_ALONE_LONGER if point.alone else 1):
            return None
        own = point.starts and divide(self._facts.network, *point.starts)
        return own or next(iter(borrowed), None)

    def sharpen(self, rung: int, factor: float) -> None:
        """Ask for a slow point's error to be divided by `factor`, if more runs can do that."""
        point = self.measured[rung]
        chi, error = self.points[rung].susceptibility
        point.goal = min(point.goal, error / chi / factor)
        if point.requests():
            self._waiting[rung] = point

    @property
    def busy(self) -> bool:
        return bool(self._waiting)

    def perform(self, later: float) -> bool:
        """Make the runs of all points that wait. False if the work or the time ran out first."""
        while wanted := [(rung, each) for rung in [*self._waiting] for each in self._next(rung)]:
            room = (self._max_events - self._work.events) / len(wanted)
            if room < _USUAL_EVENTS / 10 or self._work.out_of_time:
                self._waiting.clear()
                return False
            most = float(f"{min(LONGEST_RUN * self._max_events, 4 * room):.2g}")
            tasks = [self._task(rung, request, most) for rung, request in wanted]
            costs = [_USUAL_EVENTS * (0.2 / request.precision) ** 2 for _, request in wanted]
            outcomes = self._work.perform(tasks, costs, "splitting", later + 2 * sum(costs))
            for (rung, request), outcome in zip(wanted, outcomes, strict=True):
                if outcome:
                    self._waiting[rung].add(request, SwitchRun.of(outcome))
        return True

    def _next(self, rung: int) -> list[Request]:
        """The point's next runs. If it needs none, it is put with the finished or the failed."""
        point = self._waiting[rung]
        if requests := point.requests():
            return requests
        del self._waiting[rung]
        if point.chain:
            self.measured[rung], self.points[rung] = point, point.pooled(self._facts)
            self.chains[rung] = point.chain
        else:
            self._failed[rung] = point.events
            for found in (self.measured, self.points, self.chains):
                found.pop(rung, None)
        return []

    def _task(self, rung: int, request: Request, max_events: float) -> Task:
        self._n_runs += 1
        sampler = self._waiting[rung].sampler(request, self._facts, max_events)
        if not self._axis.is_usual:
            sampler = attrs.evolve(sampler, like_sis=self._axis.like_sis(rung))
        return self._axis.task(rung, sampler, engine="events", replica=self._n_runs)
