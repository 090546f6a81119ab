"""A rough search for the first peak of χ on a changed network."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from sisframe.analysis import peaks
from sisframe.analysis.onset import planning
from sisframe.analysis.onset.axis import Axis
from sisframe.analysis.onset.curve import Curve
from sisframe.analysis.onset.ladder import OCTAVE, SPACING, rung_of
from sisframe.analysis.onset.network_facts import NetworkFacts
from sisframe.analysis.onset.passes import Want
from sisframe.analysis.onset.planning import NEW, STEP, Requests
from sisframe.analysis.onset.search import Search
from sisframe.analysis.onset.work import Work
from sisframe.errors import InputError
from sisframe.network import Network
from sisframe.theories import QuenchedMeanField

PRECISION = 0.03
_CAPPED = 0.7  # in ln χ: a curve that is so far below its top at both ends has that top inside


class Located(NamedTuple):
    """Where a network switches on, as x = ln λ. If `error` is NaN, it does so only past x."""

    x: float
    error: float = math.nan


NEVER, UNKNOWN = Located(math.inf, 0.0), Located(math.nan)


def first_peak(
    axis: Axis, part: Network, work: Work, max_events: float, near: int, highest: int
) -> Located:
    """The first peak on this part of the axis's network, sought from `near` up to `highest`."""
    try:
        facts = work.wait_for(lambda: NetworkFacts.of(part))
    except InputError:  # it has no edge or no cycle left
        return NEVER
    axis = axis.on(facts.network)
    if axis.is_plain_sis:
        lowest = rung_of(QuenchedMeanField().threshold(facts.network)) - axis.shift
        if lowest > highest:
            return Located(lowest * SPACING)
        near = max(near, lowest + 2 * STEP)
    search = _FirstPeak(facts, axis, work, max_events, near, highest)
    search.run()
    return search.located()


class _FirstPeak(Search):
    """A search that starts around one rung, and ends as soon as it has roughly placed a peak."""

    def __init__(
        self,
        facts: NetworkFacts,
        axis: Axis,
        work: Work,
        max_events: float,
        near: int,
        highest: int,
    ) -> None:
        super().__init__(facts, axis, work, PRECISION, max_events, None)
        self._near, self.limits = (
            near // STEP * STEP,
            (self.limits[0], min(highest, self.limits[1])),
        )

    def _scan_rungs(self) -> list[int]:
        return sorted({self._within(self._near + k * STEP) for k in range(-4, 4)})

    def _plan(self) -> dict[int, Want]:
        curve, plain = self.curve, self._plain
        if self.located().error <= PRECISION:
            return {}
        hinted = peaks.hinted_peaks(curve.series)[:1]
        end = min(hinted[0].right, hinted[0].top + 2) if hinted else len(curve)
        doubtful = curve.rungs[: end + 1][~curve.series.sound[: end + 1]].tolist()
        plan = {
            rung: plain.want(rung, time)
            for rung, time in itertools.chain(
                ((rung, NEW) for rung in self._scan if rung not in curve.rungs),
                self._wider(curve, bool(hinted)),
                planning.peak_requests(curve.series.up_to(hinted[0].right), PRECISION)
                if hinted
                else (),
            )
            if rung not in doubtful
        }
        return plan | {rung: want for rung in doubtful if (want := plain.longer(rung))}

    def _wider(self, curve: Curve, has_peak: bool) -> Requests:
        first, last, y = int(curve.rungs[0]), int(curve.rungs[-1]), curve.series.y
        if not has_peak and y.argmax() > 0 and last < self.limits[1]:
            steps = range(STEP, OCTAVE + 1, STEP)
            yield from ((self._within(last + step), NEW) for step in steps)
        if not has_peak and y.max() - y[0] < _CAPPED and first > self.limits[0]:
            yield from ((self._within(first - k * STEP), NEW) for k in (1, 2, 3, 4))

    def located(self) -> Located:
        """The first clear peak, or else how far χ is seen to rise."""
        series = self.curve.series
        for peak in peaks.clear_peaks(series)[:1]:
            top = peaks.locate(series, peak, PRECISION)
            return Located(top.x, top.error)
        # A top lies past any sound point that is clearly lower than a later one.
        margin, sound = series.margin(2.0), np.logical_and.accumulate(series.sound)
        later = np.maximum.accumulate((series.y - margin)[::-1])[::-1]
        rising = np.flatnonzero(sound & (series.y + margin < later))
        return Located(series.x[rising[-1]]) if len(rising) else UNKNOWN
