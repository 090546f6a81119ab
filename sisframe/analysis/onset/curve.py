"""Pools the runs at each rate into one point, and judges whether it can be trusted."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.analysis.onset.ladder import SPACING
from sisframe.analysis.onset.runs import RunSummary
from sisframe.analysis.onset.slow.parts import Part
from sisframe.analysis.peaks import FloatArray, Series

DISAGREE = "starts from the hub and from all nodes end in different states"
SLOW = "the runs were too short for the slowest fluctuation"
ASTRAY = "the runs lost the few nodes on which a short-lived epidemic lasts longest"
SWITCHING = "switching"  # the method of a point that comes from the rates of slow parts
COSTLY = 1e4  # events per unit of time
WIDESPREAD = 0.65  # in Φ

_SHORTEST = 1 / 6  # of the longest run: a shorter one adds little but its poorer relaxation
_INDEPENDENT = 35  # independent samples that a point must be worth
STRETCHES = 10  # independent stretches of time in a run that has surely relaxed
_STEADY = (0.2, 0.8)  # the drift allowed to a shorter one, in standard deviations of n
_ALIKE = 0.12  # and the share by which the two starts' χ may differ, if their errors are small
_QUICK = 10.0  # a memory this short is a small part of the shortest run of one realization
_LIKE_FOR_EVER = 1e12  # a slow point's effort is that of a plain run with a memory as long as this
_ROUGHEST = 0.25  # a point whose χ has a larger relative error is not trusted


@attrs.frozen(eq=False)
class PooledRuns:
    """The pooled runs at one rate. Each estimate is an array of its value and its error."""

    time: float  # summed over the runs and their realizations
    duration: float  # summed over the runs
    longest: float
    events_per_time: float
    rings_per_time: float
    events: int
    memory: float  # the duration of one independent stretch
    nearly_steady: bool
    infected: FloatArray
    susceptibility: FloatArray
    participation: FloatArray
    absorption_rate: FloatArray
    hub_activity: FloatArray
    star_share: FloatArray
    noise: dict[int, FloatArray]  # by the run's number, each batch's part in the error of χ
    doubt: str
    bistable_hubs: NDArray[np.bool_]  # on after one start, and off after the other
    method: str  # `SWITCHING`, or the engines of the runs
    starts: tuple[Part, Part] | None = None  # the active nodes, from all and from the hub
    samples: tuple[tuple[float, Part], ...] = ()  # each run's share of the time, and its `sample`
    drawn: NDArray[np.float16] | None = None  # as in `RunSummary`

    @property
    def alone(self) -> bool:
        """Whether each run was one realization."""
        return self.time == self.duration

    def activity(self, n_nodes: int) -> FloatArray:
        """How often each node is infected. Among very many, only sums over sets are accurate."""
        found = np.zeros(n_nodes)
        for share, sample in self.samples:
            found[sample.nodes] += share * sample.activity
        return found

    @classmethod
    def of(cls, every: Sequence[RunSummary], doubted: float = 0.0) -> "PooledRuns":
        """Runs up to the duration `doubted` are left out, once there are longer ones."""
        longest = max(run.duration for run in every)
        shortest = max(_SHORTEST * longest, min(1.01 * doubted, longest))
        runs = [run for run in every if run.duration >= shortest]
        times = np.array([run.time for run in runs])
        shares = times / times.sum()
        infected, chi = pooled(runs, "infected"), pooled(runs, "susceptibility")
        # The variance is about the common mean, which is itself off by its error.
        means = np.array([run.infected[0] for run in runs])
        within = np.array([run.susceptibility[0] for run in runs]) * means
        between = shares @ (means - infected[0]) ** 2
        variance = shares @ within + between + infected[1] ** 2
        chi = np.array([variance / infected[0], math.hypot(chi[1], between / infected[0])])
        bistable, disagree = _compare_starts(runs)
        independent = variance / max(infected[1] ** 2, 1e-300)
        # Many lanes give many independent samples, however far each is from having relaxed.
        stretches = shares @ [min(run.stretches, 1e3) for run in runs]
        unsteadiness = _unsteadiness(runs, infected[0], math.sqrt(variance))
        fewest = min(max((run.stretches for run in each), default=0) for each in _by_start(runs))
        relaxed = fewest >= STRETCHES or unsteadiness <= 1
        sound = len({run.from_hub for run in runs}) == 2 and independent >= _INDEPENDENT and relaxed
        drawn = np.array([run.drawn for run in runs if run.drawn is not None])
        return cls(
            time=times.sum(),
            duration=np.sum([run.duration for run in runs]),
            longest=longest,
            events_per_time=shares @ [run.events_per_time for run in runs],
            rings_per_time=max(run.rings_per_time for run in runs),
            events=sum(run.events for run in every),
            memory=min(longest / max(stretches, 1.0), times.sum() / max(independent, 1e-300)),
            nearly_steady=not disagree and independent >= 0.6 * _INDEPENDENT and unsteadiness < 1.7,
            infected=infected,
            susceptibility=chi,
            participation=pooled(runs, "participation"),
            absorption_rate=_absorption_rate(runs),
            hub_activity=pooled(runs, "hub_activity"),
            star_share=shares @ np.array([run.star_share for run in runs]),
            noise={run.number: run.time * run.susceptibility[1] * run.noise for run in runs},
            doubt=DISAGREE if disagree else "" if sound else SLOW,
            bistable_hubs=bistable,
            method=" and ".join(sorted({run.engine for run in runs})),
            starts=_active_nodes(runs),
            samples=tuple(
                (s, run.sample) for s, run in zip(shares, runs, strict=True) if run.sample
            ),
            drawn=(shares @ drawn).astype(np.float16) if len(drawn) == len(runs) else None,
        )


def pooled(runs: Sequence[Any], name: str) -> FloatArray:
    """An estimate's mean by time. Weights by error would favour runs that missed a rare event."""
    values, errors = np.array([getattr(run, name) for run in runs]).swapaxes(0, 1)
    shares = np.array([run.time for run in runs])
    shares /= shares.sum()
    mean, variance = shares @ values, shares**2 @ errors**2
    if len(runs) > 1:
        scatter = shares @ (values - mean) ** 2 / (len(runs) - 1)
        # Runs that differ by far more than their errors have errors that are too small.
        variance = np.where(
            scatter > (1 + 6 / math.sqrt(len(runs) - 1)) * variance, scatter, variance
        )
    return np.array([mean, np.sqrt(variance)])


def _unsteadiness(runs: Sequence[RunSummary], mean: float, spread: float) -> float:
    """How far n moves between the starts and within the runs, over what is allowed.

    More is allowed where the spread of n is so small a part of its mean that χ cannot feel it.
    """
    groups = _by_start(runs)
    if not all(groups):
        return math.inf
    apart = np.ptp([pooled(group, "infected")[0] for group in groups]) / max(spread, 1e-300)
    from_all, from_hub = (
        np.average([run.drift for run in group], weights=[run.time for run in group])
        for group in groups
    )
    # Starts that have not relaxed are closing in on each other; noise moves them either way.
    moves = max(0.8 * apart, (from_hub - from_all) / 2, abs(from_all) / 2, abs(from_hub) / 2)
    allowed = min(_STEADY[0] + 0.02 * mean / max(spread, 1e-300), _STEADY[1])
    # A few lanes that lag behind hardly move n, and add much to χ.
    chi, error = np.transpose([pooled(group, "susceptibility") for group in groups])
    unlike = np.ptp(chi) / max(_ALIKE * chi.min(), 3.5 * error.min(), 1e-300)
    return max(moves / allowed, unlike)


def _by_start(runs: Sequence[RunSummary]) -> list[list[RunSummary]]:
    return [[run for run in runs if run.from_hub == from_hub] for from_hub in (False, True)]


def _absorption_rate(runs: Sequence[RunSummary]) -> FloatArray:
    """If the starts clearly differ, they ended in different parts, and the longer-lived counts."""
    rates = [pooled(group, "absorption_rate") for group in _by_start(runs) if group]
    (low, error), (high, other) = rates[0], rates[-1]
    if min(low, high) > 0 and abs(high - low) > 4 * math.hypot(error, other):
        return min(rates, key=lambda rate: rate[0])
    return pooled(runs, "absorption_rate")


def _active_nodes(runs: Sequence[RunSummary]) -> tuple[Part, Part] | None:
    from_all, from_hub = (
        max(each, key=lambda run: run.duration).nodes if each else None for each in _by_start(runs)
    )
    return (from_all, from_hub) if from_all and from_hub else None


def _compare_starts(runs: Sequence[RunSummary]) -> tuple[NDArray[np.bool_], bool]:
    groups = _by_start(runs)
    if not all(groups):
        return np.zeros(len(runs[0].star_share), dtype=bool), False
    (one, one_error), (other, other_error) = (pooled(group, "infected") for group in groups)
    hubs = [pooled(group, "hub_activity")[0] for group in groups]
    bistable = np.abs(hubs[0] - hubs[1]) > 0.4
    spread = math.sqrt(min(s.susceptibility[0] * s.infected[0] for s in runs))
    apart = abs(one - other) > max(4.5 * math.hypot(one_error, other_error), 0.3 * spread)
    return bistable, bool(apart or bistable.any())


def _allowing_for_misses(
    x: FloatArray, prevalence: FloatArray, error: FloatArray, time: FloatArray, duration: FloatArray
) -> FloatArray:
    """Errors no smaller than those that similar points would have after runs as short.

    A run in which a slow hub happened never to switch has a low χ and a tiny error, and would pass
    for a valley. Only its neighbours show what it missed. Across a collective transition the
    prevalence changes fast, so the slow points on its top do not count as neighbours of the rest.
    """
    level = np.log(prevalence)
    distance = abs(x[:, None] - x) / 0.08 + abs(level[:, None] - level) / 0.3
    # Lanes are correlated, so their summed time alone would overrate them beside a single run.
    shorter = np.minimum(time / time[:, None], duration / duration[:, None])
    borrowed = 0.75 * np.exp(-distance) * error * np.sqrt(shorter)
    return np.maximum(error, borrowed.max(axis=1, initial=0))


def _correlation(points: Sequence[PooledRuns]) -> FloatArray:
    """Of the points' errors in χ. The rates of a pass share their random numbers."""
    by_run: defaultdict[int, list[int]] = defaultdict(list)
    for i, point in enumerate(points):
        for number in point.noise:
            by_run[number].append(i)
    covariance = np.zeros((len(points), len(points)))
    for number, sharing in by_run.items():
        parts = np.nan_to_num([points[i].noise[number] for i in sharing])
        covariance[np.ix_(sharing, sharing)] += np.einsum("ib,jb->ij", parts, parts)
    errors = np.sqrt(covariance.diagonal()).clip(1e-150)
    correlation = covariance / np.outer(errors, errors)
    np.fill_diagonal(correlation, 1)
    return correlation


class Curve:
    """The measured curve: the `PooledRuns` at each rate, in rising order.

    `fullness` is the prevalence as a share of the `ceiling`, the most that the model reaches.
    """

    def __init__(
        self, points: Mapping[int, PooledRuns], n_nodes: int, ceiling: float = 1.0
    ) -> None:
        self.rungs = np.array(sorted(points), dtype=np.int64)
        self.points = [points[rung] for rung in self.rungs.tolist()]
        self.n_nodes = n_nodes
        self.rates = np.exp(self.rungs * SPACING)
        self.prevalence = self.estimates("infected") / n_nodes
        self.fullness = self.prevalence[0] / ceiling
        self.participation = self.estimates("participation")
        x, time = self.rungs.astype(np.float64) * SPACING, self.column("time")
        chi, error = self.estimates("susceptibility")
        chi = chi.clip(1e-12)
        error = np.nan_to_num(error, nan=chi)
        self.plain = plain = np.array([point.method != SWITCHING for point in self.points], bool)
        columns = x, self.prevalence[0], error, time, self.column("duration")
        error[plain] = _allowing_for_misses(*(column[plain] for column in columns))
        time = np.where(plain, time, _LIKE_FOR_EVER * (chi / error) ** 2)
        self.susceptibility = np.array([chi, error])
        # Where activity has spread, runs are costly and no single hub can move χ.
        spread = (self.fullness > 0.02) & (self.participation[0] > 0.3)
        self.may_stay_rough = plain & spread & (self.column("events_per_time") > COSTLY)
        self.doubts = [point.doubt for point in self.points]
        for i, point in enumerate(self.points):
            if error[i] > _ROUGHEST * chi[i]:
                self.doubts[i] = point.doubt or SLOW
            elif point.doubt == SLOW and self.may_stay_rough[i] and point.alone:
                self.doubts[i] = SLOW if point.memory > _QUICK else ""
        sound = np.array([not doubt for doubt in self.doubts], dtype=bool)
        self.series = Series(x, np.log(chi), error / chi, time, sound, _correlation(self.points))

    def __len__(self) -> int:
        return len(self.points)

    def column(self, name: str) -> FloatArray:
        """A number of each point."""
        return np.array([getattr(point, name) for point in self.points], dtype=np.float64)

    def estimates(self, name: str) -> FloatArray:
        """The values and the errors of an estimate, as two rows."""
        return self.column(name).reshape(-1, 2).T

    def ends_deep_in_endemic_phase(self) -> bool:
        """Whether, at the last rate, too much of the network is active for a stage to remain."""
        share, chi = self.fullness[-1], self.susceptibility[0]
        spread = share >= 0.65 or (share >= 0.35 and self.participation[0, -1] >= WIDESPREAD)
        return bool(spread and chi[-1] < 0.5 * chi.max() and (chi[-1] < 1.5 or share >= 0.8))
