"""A rough search for the first peak of χ on a changed network."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sisframe.analysis import peaks
from sisframe.analysis.onset import planning
from sisframe.analysis.onset.axis import Axis
from sisframe.analysis.onset.curve import Curve
from sisframe.analysis.onset.ladder import SPACING, rung_of
from sisframe.analysis.onset.network_facts import NetworkFacts
from sisframe.analysis.onset.passes import Want
from sisframe.analysis.onset.planning import NEW, STEP
from sisframe.analysis.onset.search import RISE, Search
from sisframe.analysis.onset.work import Work
from sisframe.errors import InputError
from sisframe.network import Network
from sisframe.theories import QuenchedMeanField
from sisframe.theories.spectrum import principal

PRECISION = 0.03
_LASTING = 1000.0  # infectious periods with no extinction


class Located(NamedTuple):
    """Where a network switches on, as x = ln λ. If `error` is NaN, it does so only past x."""

    x: float
    error: float = math.nan


NEVER, UNKNOWN = Located(math.inf, 0.0), Located(math.nan)


class Hint(NamedTuple):
    """Where to look, in rungs: around `near` at first, a `step` apart, and up to `highest`."""

    near: int
    step: int
    highest: int


def first_peak(axis: Axis, part: Network, work: Work, max_events: float, hint: Hint) -> Located:
    """The first peak on this part of the axis's network.

    That is on its largest component, or on one that was cut off and has a lower QMF threshold.
    If the peak of the latter is unknown, so is the first.
    """
    found = _on_largest_component(axis, part, work, max_events, hint)
    if denser := work.wait_for(lambda: _denser_component(part)):
        other = _on_largest_component(axis, denser, work, work.events + max_events / 2, hint)
        return other if math.isnan(other.x) or other.x < found.x else found
    return found


def _denser_component(network: Network) -> Network | None:
    """The component that holds the principal eigenvector, unless that is the largest."""
    from scipy.sparse import csgraph

    if network.annealed or not network.n_edges:
        return None
    _, component = csgraph.connected_components(network.to_scipy(), connection="strong")
    if np.count_nonzero((sizes := np.bincount(component)) > 1) < 2:
        return None
    chosen = component[principal(network).vector.argmax()]
    return None if chosen == sizes.argmax() else network.subnetwork(component == chosen)


def _on_largest_component(
    axis: Axis, part: Network, work: Work, max_events: float, hint: Hint
) -> Located:
    try:
        facts = work.wait_for(lambda: NetworkFacts.of(part))
    except InputError:  # it has no edge or no cycle left
        return NEVER
    axis = axis.on(facts.network)
    if axis.is_plain_sis:
        lowest = rung_of(QuenchedMeanField().threshold(facts.network)) - axis.shift
        if lowest > hint.highest:
            return Located(lowest * SPACING)
        hint = hint._replace(near=max(hint.near, lowest + 3 * hint.step))
    search = _FirstPeak(facts, axis, work, max_events, hint)
    search.run()
    return search.located()


class _FirstPeak(Search):
    """A search that starts around one rung, and ends as soon as it has roughly placed a peak."""

    def __init__(
        self, facts: NetworkFacts, axis: Axis, work: Work, max_events: float, hint: Hint
    ) -> None:
        super().__init__(facts, axis, work, PRECISION, max_events, None)
        self._hint, self.limits = hint, (self.limits[0], min(hint.highest, self.limits[1]))

    def _scan_rungs(self) -> list[int]:
        near, step, _ = self._hint
        return sorted({self._within(near + k * step) for k in (-3, -1, 0, 1, 2, 3, 4)})

    def _plan(self) -> dict[int, Want]:
        if self.located().error <= PRECISION:
            return {}
        curve, plain = self.curve, self._plain
        series = _before_it_lasts(curve)
        hinted = peaks.hinted_peaks(series)
        end = min(hinted[0].right, hinted[0].top + 2) + 1 if hinted else len(series.x)
        doubtful = curve.rungs[:end][~series.sound[:end]].tolist()
        wanted = [(rung, NEW) for rung in self._scan if rung not in curve.rungs]
        if hinted:
            wanted += planning.peak_requests(series.up_to(hinted[0].right), PRECISION)
        else:
            wanted += ((rung, NEW) for rung in {*self._further(curve, series)} - {*curve.rungs})
        plan = {
            rung: plain.want(rung, time) for rung, time in sorted(wanted) if rung not in doubtful
        }
        return plan | {rung: want for rung in doubtful if (want := plain.longer(rung))}

    def _further(self, curve: Curve, series: peaks.Series) -> Iterator[int]:
        """The rungs to try while there is no sign of a peak: further out, or else in between."""
        rungs, y = curve.rungs[: len(series.x)].tolist(), series.y
        step = min(max((rungs[-1] - rungs[0]) // 4, self._hint.step), STEP)
        if y.max() - y[0] < RISE:
            yield from (self._within(rungs[0] - k * step) for k in (1, 2, 3, 4))
        if len(rungs) == len(curve) and y.argmax() > 0:
            yield from (self._within(rungs[-1] + k * step) for k in (1, 2, 3, 4))
        if len(rungs) < len(curve):
            pairs = itertools.pairwise(rungs[-4:])
            yield from ((a + b) // 2 for a, b in pairs if (b - a) * SPACING > PRECISION / 2)

    def located(self) -> Located:
        """The first clear peak, or else how far χ is seen to rise."""
        series = _before_it_lasts(self.curve)
        for peak in peaks.clear_peaks(series)[:1]:
            top = peaks.locate(series, peak, PRECISION)
            return Located(top.x, top.error)
        # A top lies past any sound point that is clearly lower than a later one.
        margin, sound = series.margin(2.0), np.logical_and.accumulate(series.sound)
        later = np.maximum.accumulate((series.y - margin)[::-1])[::-1]
        rising = np.flatnonzero(sound & (series.y + margin < later))
        return Located(series.x[rising[-1]]) if len(rising) else UNKNOWN


def _before_it_lasts(curve: Curve) -> peaks.Series:
    """The curve up to just past where no run dies out. A peak beyond that is not the first."""
    lasting = (curve.estimates("absorption_rate")[0] == 0) & curve.series.sound
    lasting &= curve.column("time") > _LASTING
    return curve.series.up_to(int(lasting.argmax()) + 1 if lasting.any() else len(curve))
