"""Groups the rates that a search wants into passes, and picks the cheapest engine for each.

Costs are counted in events, from what earlier runs found, and never from the clock.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sisframe.analysis.onset.curve import PooledRuns
from sisframe.analysis.onset.ladder import OCTAVE, rate_at
from sisframe.analysis.onset.runs import DRAWS_AN_EVENT
from sisframe.analysis.onset.scan_estimates import LANES_REACH
from sisframe.analysis.onset.strengths import MOST_STRONG, strengths_of
from sisframe.engines.lanes.lines import WORDS
from sisframe.network import Network

ENGINES = ("lanes", "coupled", "events")
_PRICE = {"lanes": 0.6, "coupled": 2.0, "events": 1.2}  # the time that each takes for an event
_IN_CACHE = 1e5  # rings in a unit of time; with so many nodes, each costs twice as much
_MOST_NODES = 200_000  # for lanes; on more, a relaxation of 512 costs more than they save
ALONE_LONGER = 2  # a single realization must run this many times as long as lanes
_OVERHEAD = 10**6  # the Python around a run takes as long as this many events
_COMPILING = 1e7  # what a further engine must save, over all rounds, before it is worth compiling
_WIDEST = 2 * OCTAVE  # of a pass; lower rates would waste most of its contacts
_LEAST_RELAXATION = {"lanes": 20.0, "coupled": 60.0, "events": 60.0}  # in infectious periods
_ALONE = 128.0  # the shortest average of one realization that gives enough independent samples
_SURELY_ALIVE = 1000  # nodes that the mean field infects, at a rate that may be coupled untried
_START = 20  # a run has this many events for each node that it infects at its start, or more
_FEWEST_AT_START = 10**4
_CHEAP_TO_INFECT = 10**5  # nodes
_FIRST = 1000.0  # the longest average of a first run
_PERIODS = 64  # the fewest in an average
_SAFE = 100  # a rate is coupled only if it lives this many times as long as the pass


class Want(NamedTuple):
    """What is wanted of a run: its least duration, and its time summed over the realizations."""

    duration: float
    time: float = 0.0


class RatePass(NamedTuple):
    """A run at one or more rungs, to be made from each of the two starts. `events` is for one."""

    engine: str
    rungs: tuple[int, ...]
    average: float
    events: float
    relax: float
    relax_from_hub: float
    strongest: int  # how many nodes the start from above infects, or 0 for all


class Costs:
    """The expected cost of runs: from the nearest measured rates, or else from the mean field.

    That is the mean field of SIS, `shift` rungs higher. Unless `several`, runs are single.
    Lanes are not used below the rung `lanes_from`. `period` gives that of rates or contacts, by
    rung.
    """

    def __init__(
        self,
        network: Network,
        shift: int = 0,
        several: bool = True,
        lanes_from: float = -math.inf,
        period: Callable[[int], float] = lambda _: 0.0,
    ) -> None:
        self._n_nodes, self._shift, self._period = network.n_nodes, shift, period
        self._engines = ENGINES if several else ("events",)
        self._lanes_from = lanes_from if several and self._n_nodes <= _MOST_NODES else math.inf
        strengths = np.sort(strengths_of(network))
        self._total = strengths.sum()
        # Up to 512 classes of like strength, with the largest hubs each in their own.
        ends = np.unique(len(strengths) - np.geomspace(1, len(strengths), 512).astype(int))
        self._sizes = np.diff(ends, append=len(strengths))
        self._strengths = np.add.reduceat(strengths, ends) / self._sizes
        self._guesses: dict[int, tuple[float, float, float]] = {}
        self._points: Mapping[int, PooledRuns] = {}
        self._per_time: dict[tuple[int, str], float] = {}
        self.used = {"lanes" if self._lanes_from < math.inf else "events"}
        self.used |= {"events"} if self._lanes_from > -math.inf else set()
        self.not_coupled: set[int] = set()
        self._forgone = dict.fromkeys(("events", "coupled"), 0.0)  # by not compiling each

    def learn(self, points: Mapping[int, PooledRuns]) -> None:
        """Go by these measurements from now on."""
        self._points, self._per_time = dict(sorted(points.items())), {}

    def mean_field(self, rung: int) -> tuple[float, float, float]:
        """The prevalence, and a unit of time's events and rings, by the degree-based mean field."""
        if rung not in self._guesses:
            contacts, risk = rate_at(rung + self._shift) * self._strengths, 1.0
            for _ in range(40):
                activity = contacts * risk / (1 + contacts * risk)
                risk = (self._sizes * self._strengths * activity).sum() / self._total
            rates = self._sizes * (1 + contacts)
            events = max((rates * activity).sum(), 20.0)
            rings = min(
                rates.sum(), max((rates * np.minimum(LANES_REACH * activity, 1)).sum(), 4e3)
            )
            self._guesses[rung] = (self._sizes * activity).sum() / self._n_nodes, events, rings
        return self._guesses[rung]

    def per_time(self, rung: int, engine: str) -> float:
        """The events in a unit of time of a pass whose highest rate is at this rung."""
        if (rung, engine) not in self._per_time:
            self._per_time[rung, engine] = self._interpolated(rung, engine)
        return self._per_time[rung, engine]

    def per_realization(self, rung: int) -> float:
        """The events in a unit of time of one realization, on the cheapest engine."""
        return min(self.per_time(rung, "events"), self.per_time(rung, "lanes") / 64)

    def _interpolated(self, rung: int, engine: str) -> float:
        if engine == "lanes" and rung < self._lanes_from:
            return math.inf
        rungs, name = list(self._points), "rings" if engine == "lanes" else "events"
        if rungs and rungs[0] <= rung <= rungs[-1]:
            known = [getattr(point, f"{name}_per_time") for point in self._points.values()]
            found = math.exp(np.interp(rung, rungs, np.log(np.nan_to_num(known) + 1)))
        else:
            found = self.mean_field(rung)[1 + (engine == "lanes")]
            if rungs and rung > rungs[-1]:  # another model may cost far more than SIS
                last = getattr(self._points[rungs[-1]], f"{name}_per_time")
                found = max(found, np.nan_to_num(last))
        # Fast clocks and the census come on top in lanes, and elsewhere draws that hit no node.
        return 1.7 * found + 1000 if engine == "lanes" else DRAWS_AN_EVENT * found

    def of(self, engine: str, rungs: Sequence[int], average: float) -> RatePass:
        """The pass of this length, with its cost."""
        average, n = float(f"{average:.2g}"), self._n_nodes
        relax = max(average / 3, _LEAST_RELAXATION[engine])
        # From few nodes, the time to fill a network grows with the logarithm of its size.
        from_hub = max(relax, round(12 * math.log10(n / 10)))
        work = self.per_time(rungs[-1], engine) * (average + (relax + from_hub) / 2)
        # To clear N infected nodes away would cost more than a run in which few stay active.
        at_start = int(min(max(work / _START, _FEWEST_AT_START), MOST_STRONG * n))
        some = engine != "lanes" and n > max(work / _START, _CHEAP_TO_INFECT)
        events = work + 3 * (at_start if some else n)
        return RatePass(engine, tuple(rungs), average, events, relax, from_hub, at_start * some)

    def _options(self, wants: Mapping[int, Want], least: float) -> list[RatePass]:
        rungs, found = list(wants), []
        duration, time = map(max, zip(*wants.values(), strict=True))
        duration = max(duration, _PERIODS * self._period(rungs[-1]) / ALONE_LONGER)
        for engine in self._engines:
            lanes = 64 * (WORDS // len(rungs)) if engine == "lanes" else 1
            filling = least / self.per_time(rungs[-1], engine)
            # The mean field overlooks active hubs, so a first run may cost far more than it says.
            average = max(duration, time / lanes, filling if self._points else min(filling, _FIRST))
            average = (
                average if engine == "lanes" else max(average, ALONE_LONGER * duration, _ALONE)
            )
            possible = {"lanes": rungs[0] >= self._lanes_from, "events": len(rungs) == 1}
            if self._can_couple(rungs, average) if engine == "coupled" else possible[engine]:
                found.append(self.of(engine, rungs, average))
        return found

    def _can_couple(self, rungs: Sequence[int], average: float) -> bool:
        """Whether these rungs may share a coupled run.

        A coupled rate that dies out is lost, so it must be unlikely to.
        """
        below = [point for rung, point in self._points.items() if rung <= rungs[0]]
        lasting = self.mean_field(rungs[0])[0] * self._n_nodes > _SURELY_ALIVE
        if below:
            lasting = below[-1].absorption_rate[0] * average * _SAFE < 1
        return len(rungs) > 1 and lasting and not self.not_coupled & {*rungs}

    def _price(self, each: RatePass) -> float:
        price = _PRICE[each.engine]
        if each.engine == "lanes":
            price *= 1 + min(self.per_time(each.rungs[-1], "lanes") / _IN_CACHE, 4)
        return price * each.events + _OVERHEAD

    def passes(self, wants: Mapping[int, Want], least: float) -> list[RatePass]:
        """The cheapest passes that serve these wants, each over neighbouring rungs.

        Each has `least` events or more.
        """
        rungs = sorted(wants)
        options = {
            (first, end): self._options({rung: wants[rung] for rung in rungs[first:end]}, least)
            for end in range(1, len(rungs) + 1)
            for first in range(max(end - WORDS, 0), end)
            if rungs[end - 1] - rungs[first] <= _WIDEST
        }
        plans = {
            further: self._cheapest(options, len(rungs), self.used.union(further))
            for further in ((), ("events",), ("coupled",), ("events", "coupled"))
        }
        owed = {engine: max(_COMPILING - self._forgone[engine], 0) for engine in self._forgone}
        best = min(plans, key=lambda p: plans[p][0] + sum(owed[e] for e in {*p} - self.used))
        for engine in self._forgone:
            self._forgone[engine] += max(plans[best][0] - plans[engine,][0], 0)
        return plans[best][1]

    def _cheapest(
        self, options: Mapping[tuple[int, int], list[RatePass]], count: int, engines: set[str]
    ) -> tuple[float, list[RatePass]]:
        """The price and the passes that cover `count` rungs, from the options for each stretch."""
        best: list[tuple[float, list[RatePass]]] = [(0.0, [])]  # for the first k rungs
        for end in range(1, count + 1):
            ways = [
                (best[first][0] + self._price(last), [*best[first][1], last])
                for first in range(max(end - WORDS, 0), end)
                for last in options.get((first, end), ())
                if last.engine in engines
            ]
            best.append(min(ways, key=lambda way: way[0], default=(math.inf, [])))
        return best[-1]
