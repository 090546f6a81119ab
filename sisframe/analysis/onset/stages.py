"""Explains each peak: its two sides, its hubs and its kind. Lists what is left unexplained."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sisframe.analysis import peaks
from sisframe.analysis.onset import planning
from sisframe.analysis.onset.curve import DISAGREE, SLOW, Curve
from sisframe.analysis.peaks import Peak, Top

_CLEARANCE = math.log(1.15)  # a side is at least this far from the top, unless a valley is nearer
_LOCALIZED, _ENDEMIC = 0.1, 0.3  # in Φ
_SOON = math.log(1.5)  # an endemic stage has ceased to be localized this far above its top
_CONFINED = 0.8  # the share of the infected that lie on the stars of active hubs
_FEWEST_NODES = 30  # on fewer, Φ cannot tell a localized stage from an endemic one
_SWITCH = 0.25  # the least rise in a hub's probability of being infected


class Stage(NamedTuple):
    """A transition. `below` and `above` index the curve, and `hubs` marks those that switch on."""

    top: Top
    below: int
    above: int
    hubs: NDArray[np.bool_]
    kind: str
    resolved: bool


class Gap(NamedTuple):
    """A range of rates in which a transition may have been missed."""

    low: float
    high: float
    reason: str
    hubs: NDArray[np.bool_] | None = None


def stages_of(curve: Curve, precision: float) -> list[Stage]:
    """One stage for each peak of χ that stands clear of the noise."""
    found = peaks.clear_peaks(curve.series)
    tops = [peaks.locate(curve.series, peak, precision) for peak in found]
    spans = [_span_in_doubt(curve, peak, top) for peak, top in zip(found, tops, strict=True)]
    tops = [_anywhere_in(span, top) if span else top for span, top in zip(spans, tops, strict=True)]
    sides = [_sides(curve, peak, top) for peak, top in zip(found, tops, strict=True)]
    if not found:
        return []
    activity = np.array([point.hub_activity[0] for point in curve.points])
    rises = np.array([(activity[b] - activity[a]) * (activity[a] < 0.5) for a, b in sides])
    switching = (rises >= _SWITCH) & (rises == rises.max(axis=0))
    kinds = [_kind(curve, top, side[1], last=False) for top, side in zip(tops, sides, strict=True)]
    # Where the rates above were not all resolved, another stage may yet follow the last.
    final, above = _kind(curve, tops[-1], sides[-1][1], last=True), sides[-1][1]
    sure = curve.ends_deep_in_endemic_phase() and curve.series.sound[above:].all()
    kinds[-1] = final if sure or final == kinds[-1] else "undecided"
    return [
        Stage(tops[k], *sides[k], switching[k], kinds[k], not spans[k]) for k in range(len(found))
    ]


def _span_in_doubt(curve: Curve, peak: Peak, top: Top) -> tuple[float, float] | None:
    """The range of ln λ between the nearest lower points, if it has one that cannot be trusted."""
    series = curve.series
    first, last = peaks.lower_neighbours(series, peak)
    doubtful = ~series.sound & (top.fitted & top.window.holds(series.x))
    doubtful[first:last] |= ~series.sound[first:last]
    if not doubtful.any():
        return None
    sound, (low, high) = np.flatnonzero(series.sound), np.flatnonzero(doubtful)[[0, -1]]
    low, high = sound[sound < low].max(initial=0), sound[sound > high].min(initial=len(curve) - 1)
    return series.x[min(first, low)], series.x[max(last, high)]


def _anywhere_in(span: tuple[float, float], top: Top) -> Top:
    """A top whose error bar covers the whole span. The true one may also be higher."""
    half = (span[1] - span[0]) / 2
    return top._replace(x=span[0] + half, error=half, y_error=math.nan, fitted=False)


def _sides(curve: Curve, peak: Peak, top: Top) -> tuple[int, int]:
    """The nearest sound points at which χ is down to half and well off the top, or the valleys."""
    series = curve.series
    clear = series.sound & (series.y <= top.y - math.log(2)) & (abs(series.x - top.x) >= _CLEARANCE)
    return peaks.nearest_marked(clear, peak)


def _kind(curve: Curve, top: Top, above: int, last: bool) -> str:
    """Whether a stage is localized, endemic or undecided, by the rule in docs/onset.md."""
    point = curve.points[above]
    spread, error = point.participation
    confined = point.star_share[point.hub_activity[0] >= 0.5].sum() >= _CONFINED
    if curve.n_nodes < _FEWEST_NODES:
        return "undecided"
    if spread + 2 * error < (_LOCALIZED if last else _ENDEMIC) or (confined and not last):
        return "localized"
    # Where χ stays high from a hub's peak to the endemic phase, the side says little of the top.
    x = curve.series.x
    soon = np.interp(min(top.x + _SOON, x[above]), x, curve.participation[0])
    return "endemic" if spread - 2 * error >= _ENDEMIC and soon >= _LOCALIZED else "undecided"


def gaps_of(curve: Curve) -> list[Gap]:
    """The ranges around points that cannot be trusted, and around peaks that are only hinted."""
    found, rates, series = [], curve.rates, curve.series
    for sound, group in itertools.groupby(range(len(curve)), key=lambda i: series.sound[i]):
        if not sound:
            indices = list(group)
            points = [curve.points[i] for i in indices]
            reason = DISAGREE if any(point.doubt == DISAGREE for point in points) else SLOW
            hubs = np.any([point.bistable_hubs for point in points], axis=0)
            low, high = max(indices[0] - 1, 0), min(indices[-1] + 1, len(curve) - 1)
            found.append(Gap(rates[low], rates[high], reason, hubs))
    clear = [peak.top for peak in peaks.clear_peaks(series)]
    for peak in dict.fromkeys(peak for peak, _ in planning.unsettled(series)):
        explained = any(peak.left < top < peak.right for top in clear)
        if not explained and series.sound[peak.top]:
            reason = "a possible peak does not stand clear of the noise"
            found.append(Gap(rates[peak.top - 1], rates[peak.top + 1], reason))
    return sorted(found, key=lambda gap: gap.low)
