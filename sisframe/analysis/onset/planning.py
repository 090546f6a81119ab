"""Decides where the next runs go. A request is a rung and the effort of each of two runs there."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sisframe.analysis import peaks
from sisframe.analysis.onset.curve import Curve
from sisframe.analysis.onset.ladder import OCTAVE, SPACING
from sisframe.analysis.peaks import Peak, Series, Top

Requests = Iterator[tuple[int, float]]

STEP = OCTAVE // 4  # of the scan: 19% in λ
NEW = 0.0  # the effort that suits a new point, from its neighbours
_SHARP = 8  # times the precision sought: the width of a sharp top
_MANY_EVENTS = 1e3  # events per unit of time


def _rung(series: Series, index: int) -> int:
    return round(series.x[index] / SPACING)


def _dividing(series: Series, index: int, pieces: int = 2) -> Requests:
    low, high = _rung(series, index), _rung(series, index + 1)
    for rung in sorted({low + (high - low) * k // pieces for k in range(1, pieces)} - {low}):
        yield rung, NEW


def _sharpening(series: Series, index: int, factor: float) -> tuple[int, float]:
    """The extra effort that divides an error by `factor`, clipped to 0.5–12 times that spent."""
    return _rung(series, index), series.effort[index] * min(max(factor**2 - 1, 0.5), 12) / 2


def scan_requests(curve: Curve, precision: float) -> Requests:
    """Points close enough, and precise enough, for no peak to hide among them."""
    series, (share, share_error) = curve.series, curve.prevalence
    gaps, rises = np.diff(series.x), np.diff(series.y)
    growth = np.diff(np.log(share))
    growth_error = np.hypot(share_error[1:] / share[1:], share_error[:-1] / share[:-1])
    slopes = growth / gaps
    first_top = next((peak.top for peak in peaks.hinted_peaks(series)), len(curve))
    for i, gap in enumerate(gaps):
        # A hub switches on within about 15% in λ, anywhere short of the endemic phase.
        open_to_hubs = i >= first_top and curve.fullness[i] < 0.3 and series.y[i] > 0
        open_to_hubs = open_to_hubs and not curve.may_stay_rough[i]
        steep = abs(rises[i]) > 0.7 or growth[i] > 0.8
        around = slopes[max(i - 1, 0) : i + 2 : 2].max() if 0 < i < len(gaps) - 1 else math.inf
        step_in_prevalence = growth[i] - 4 * growth_error[i] > 1.4 * around * gap
        trusted = series.sound[i : i + 2]
        if (open_to_hubs and trusted.any() and gap > 0.75 * STEP * SPACING) or (
            trusted.all()
            and ((steep and gap > precision) or (step_in_prevalence and gap > STEP * SPACING / 6))
        ):
            yield from _dividing(series, i)


def noise_requests(curve: Curve, most_events: float) -> Requests:
    """Errors small against the way that χ changes nearby: a flat stretch hides a peak best."""
    series, reach = curve.series, STEP * SPACING / 2
    before = series.y - np.interp(series.x - reach, series.x, series.y)
    after = np.interp(series.x + reach, series.x, series.y) - series.y
    contrast = np.minimum(abs(before), abs(after))
    for i in np.flatnonzero(series.sound & curve.plain).tolist():
        events_per_time = curve.points[i].events_per_time
        allowed = max(0.07 if events_per_time > _MANY_EVENTS else 0.04, contrast[i] / 2)
        if series.error[i] > allowed and not curve.may_stay_rough[i]:
            rung, time = _sharpening(series, i, 1.3 * series.error[i] / allowed)
            if (affordable := most_events / events_per_time) > 2 * series.effort[i]:
                yield rung, min(time, (affordable - series.effort[i]) / 2)


def unsettled(series: Series) -> Iterator[tuple[Peak, int]]:
    """Each hinted peak, with any valley beside it from which it does not stand clear."""
    margin = series.margin(peaks.CLEAR)
    for peak in peaks.hinted_peaks(series):
        top = (series.y - margin)[peak.left : peak.right + 1].max()
        for valley, side in (
            (peak.left, slice(peak.left, peak.top)),
            (peak.right, slice(peak.top + 1, peak.right + 1)),
        ):
            if top <= (series.y + margin)[side].min():
                yield peak, valley


def peak_requests(series: Series, precision: float, slow: Any = False) -> Requests:
    """What settles whether each hinted peak is real, and pins down each that is.

    `slow` marks the points that come from the rates of slow parts.
    """
    for peak, valley in unsettled(series):
        for i in (peak.top, valley):
            if series.error[i] >= 0.6 * series.error[[peak.top, valley]].max():
                yield _sharpening(series, i, 1.7)
    for peak in peaks.clear_peaks(series):
        yield from _top_requests(series, peaks.locate(series, peak, precision), precision, slow)


def _top_requests(series: Series, top: Top, precision: float, slow: Any) -> Requests:
    window = top.window
    width = window.high - window.low
    # Every point of a sharp peak is costly, and a poor shape cannot move its top far.
    if top.fitted and top.error <= precision / (2 if width < _SHARP * precision else 4):
        return
    wide = np.flatnonzero(
        (series.x[1:] > window.low)
        & (series.x[:-1] < window.high)
        & (np.diff(series.x) > width / 5.5)
    )
    between = [
        request
        for i in wide.tolist()
        if series.sound[i : i + 2].any()
        for request in _dividing(series, i, min(math.ceil(np.diff(series.x)[i] * 6.5 / width), 4))
    ]
    inside = window.holds(series.x)
    if between and not (top.fitted and top.error <= precision and inside.sum() > 7):
        yield from between
        return
    if not inside.any():
        return
    errors = peaks.steady_errors(series, inside)
    # A peak's shape must show above the noise before the error of its position can be believed.
    wanted = np.full(len(errors), window.drop / 5)
    if top.error > precision or not top.fitted:
        noise = math.sqrt(max(precision**2 - window.bias**2, precision**2 / 4))
        typical = float(np.mean(errors**-2.0)) ** -0.5
        # A slow point on the top is precise for free, and is no measure for those on the flanks.
        usual = errors if np.any(slow & inside) else typical
        wanted = np.minimum(wanted, usual * (0.8 * noise / top.noise if top.fitted else 0.7))
    elif np.median(errors / wanted) <= 1.3:
        return
    for i, factor in zip(np.flatnonzero(inside).tolist(), errors / wanted, strict=True):
        if factor > 1 and series.sound[i]:
            yield _sharpening(series, i, factor)
