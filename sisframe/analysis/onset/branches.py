"""Finds whether a model is bistable, and if so its two branches and the range that they share.

The upper branch exists where a run from all nodes infected lasts. The lower one, with next to no
node infected, exists until outbreaks from single nodes reach the upper. Where both exist, χ would
peak wherever a run happens to switch, which says nothing of the model.
"""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sisframe.analysis.onset.axis import Axis
from sisframe.analysis.onset.axis.bracket import Bracket, nearest_change
from sisframe.analysis.onset.axis.probe import Probe, Probed
from sisframe.analysis.onset.ladder import OCTAVE, SPACING
from sisframe.analysis.onset.work import Work
from sisframe.dynamics import Compartmental, Contact
from sisframe.dynamics.declaration import departure

GENERATIONS, OUTBREAKS = 50, 200  # of a run that lasts, and tried before the lower branch holds
_NARROWEST = round(0.05 / SPACING)  # a range that is told from a continuous onset
_FARTHEST = 6 * OCTAVE  # past the lower end, up to which the upper end is looked for
_AT_AN_END, _ON_A_BRANCH = 8, 4  # runs at each rung
_POINTS = 20


class End(NamedTuple):
    """An end of the range, as x = ln λ. It is infinite if none was found."""

    x: float
    error: float


class _OutOfWorkError(Exception):
    """The error that ends a search whose time or events are used up."""


def may_be_bistable(axis: Axis) -> bool:
    """Whether the model could be bistable.

    With one linear route of infection, the first infected have the best chances.
    """
    model = axis.dynamics(axis.origin)
    if isinstance(model, Compartmental) and not departure(model, Compartmental):
        routes = sum(isinstance(rule, Contact) for rule in model.transitions())
        return routes > 1 or model._has_exposure()
    return model._sis_form() is None


class Branches:
    """The search for a bistable range. `runs` holds all that it has measured, by rung."""

    def __init__(self, axis: Axis, work: Work, precision: float, max_events: float) -> None:
        self._axis, self._work, self._max_events = axis, work, max_events
        self._step = max(round(precision / SPACING), 1)
        self.runs: dict[int, list[Probed]] = {}
        self.lower_end = self.upper_end = End(math.nan, math.nan)
        self.finished = False

    def find(self, limits: tuple[int, int] | None) -> bool:
        """Whether the model is bistable, between these rungs if any are given."""
        with contextlib.suppress(_OutOfWorkError):
            self._search(limits or self._axis.limits)
            self.finished = True
        return math.isfinite(self.lower_end.x)

    def _search(self, limits: tuple[int, int]) -> None:
        axis = self._axis
        within = (
            max(axis.origin - _FARTHEST, axis.limits[0]),
            min(axis.origin + _FARTHEST, axis.limits[1]),
        )
        low = nearest_change(self._lasts, axis.origin, within)
        if low is None or low.on < low.off:
            return
        low = low.narrowed(self._lasts, _NARROWEST // 2)
        inside = min(low.on + _NARROWEST, axis.limits[1])
        (runs,) = self._measure([inside], _ON_A_BRANCH)
        with_both = sum(run.alive and not run.ignited for run in runs)
        if low.off > limits[1] or with_both < 0.75 * len(runs):
            return
        high = nearest_change(
            self._ignites, inside, (inside, min(inside + _FARTHEST, axis.limits[1]))
        )
        high = high and high.narrowed(self._ignites, _NARROWEST // 2)
        if high and high.on < limits[0]:
            return
        self.lower_end, self.upper_end = _rough(low), _rough(high) if high else End(math.inf, 0.0)
        self.lower_end = self._located(low, "alive")
        self.upper_end = self._located(high, "ignited") if high else self.upper_end
        last = min(high.on if high else math.inf, low.on + 2 * OCTAVE)
        margin = max((last - low.on) / 3, OCTAVE / 8)
        ends = (
            max(low.on - margin, limits[0], within[0]),
            min(last + margin, limits[1], axis.limits[1]),
        )
        self._measure(np.linspace(*ends, _POINTS).round().astype(int).tolist(), _ON_A_BRANCH)

    def _lasts(self, rung: int) -> bool:
        return self._measure([rung], 1)[0][0].alive

    def _ignites(self, rung: int) -> bool:
        return self._measure([rung], 1)[0][0].ignited

    def _located(self, rough: Bracket, outcome: str) -> End:
        """The mean rung from which runs have this outcome, by Spearman and Kärber's estimator."""
        step, (lowest, highest) = self._step, self._axis.limits
        rungs = [
            min(max((rough.off + rough.on) // 2 + k * step, lowest), highest) for k in (-1, 0, 1, 2)
        ]
        while True:
            runs = self._measure(rungs, _AT_AN_END)
            shares = np.array([np.mean([getattr(run, outcome) for run in each]) for each in runs])
            below = [rungs[0] - step] * bool(shares[:2].any() and rungs[0] - step >= lowest)
            above = [rungs[-1] + step] * bool(shares[-2:].min() < 1 and rungs[-1] + step <= highest)
            if not (below or above):
                break
            rungs = below + rungs + above
        variance = (shares * (1 - shares)).sum() / (_AT_AN_END - 1) + 1 / 12
        mean = rungs[0] + step * ((1 - shares).sum() - 0.5)
        return End(mean * SPACING, step * SPACING * math.sqrt(variance))

    def _measure(self, rungs: Sequence[int], count: int) -> list[list[Probed]]:
        """So many runs at each rung, of which some may have been made before."""
        wanted = [
            (r, k) for r in dict.fromkeys(rungs) for k in range(len(self.runs.get(r, ())), count)
        ]
        if wanted and self._work.events > self._max_events:
            raise _OutOfWorkError
        probe = Probe(GENERATIONS, OUTBREAKS)
        tasks = [self._axis.task(rung, probe, engine="events", replica=k) for rung, k in wanted]
        outcomes = (
            self._work.perform(tasks, [1.0] * len(tasks), "looking for two branches", 200.0)
            if tasks
            else []
        )
        if any(outcome is None for outcome in outcomes):
            raise _OutOfWorkError
        for (rung, _), outcome in zip(wanted, outcomes, strict=True):
            self.runs.setdefault(rung, []).append(Probed.of(outcome))  # type: ignore[arg-type]
        return [self.runs[rung][:count] for rung in rungs]

    def curves(self) -> tuple[list[int], np.ndarray, np.ndarray]:
        """The rungs, and the prevalence and its error on the upper and on the lower branch."""
        rungs = sorted(rung for rung, runs in self.runs.items() if len(runs) >= _ON_A_BRANCH)
        upper, lower = np.full((2, 2, len(rungs)), np.nan)
        for k, rung in enumerate(rungs):
            if rung * SPACING >= self.lower_end.x:
                upper[:, k] = _mean([run.prevalence for run in self.runs[rung] if run.alive])
            if rung * SPACING <= self.upper_end.x:
                lower[:, k] = _mean(
                    [run.low_prevalence for run in self.runs[rung] if not run.ignited]
                )
        return rungs, upper, lower


def _rough(bracket: Bracket) -> End:
    """One run at each rung says little, so the error is the narrowest range."""
    return End((bracket.off + bracket.on) / 2 * SPACING, _NARROWEST * SPACING)


def _mean(values: list[float]) -> tuple[float, float]:
    if len(values) < 2:
        return math.nan, math.nan
    return float(np.mean(values)), float(np.std(values, ddof=1) / math.sqrt(len(values)))
