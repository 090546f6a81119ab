"""The rate at which τ_qs diverges. On a finite network that means passing a set lifespan."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from sisframe.analysis.onset.curve import Curve
from sisframe.analysis.onset.ladder import SPACING
from sisframe.analysis.onset.planning import Requests
from sisframe.analysis.peaks import FloatArray

LONG_LIVED = 1e4  # in mean infectious periods
SLACK = 2  # its error may be this many times the precision sought for the peaks
_TRIAL = 4 * LONG_LIVED  # two runs this long with no absorption are clearly past it
_REACH = math.log(50)  # points count while their τ_qs is within this factor of it


class Crossing(NamedTuple):
    """The x = ln λ at which τ_qs = `LONG_LIVED`, and its error."""

    x: float
    error: float


def crossing(curve: Curve) -> Crossing | None:
    """From a Poisson fit to the absorptions nearby, or else from the points on either side."""
    x, time = curve.series.x, curve.series.effort
    counts = curve.estimates("absorption_rate")[0] * time
    expected = time / LONG_LIVED
    short = np.flatnonzero(counts - expected > 3 * np.sqrt(counts) + 1)
    if not len(short) or short[-1] == len(x) - 1:
        return None
    low = short[-1]
    # τ_qs rises with λ, so the time without absorptions at lower rates counts for higher ones.
    high = next(
        (
            last
            for last in range(low + 1, len(x))
            if np.any(
                np.cumsum((expected - counts)[last:low:-1])
                > 2.5 * np.sqrt(np.cumsum(expected[last:low:-1]))
            )
        ),
        None,
    )
    if high is None:
        return None
    bracket = Crossing((x[low] + x[high]) / 2, (x[high] - x[low]) / math.sqrt(12))
    near = np.flatnonzero(counts < expected * math.exp(_REACH))
    near = near[near <= high]
    near = np.arange(min(near[0], low), high + 1)
    fitted = _poisson_fit(x[near], counts[near], expected[near])
    if fitted and x[low] <= fitted.x <= x[high] and fitted.error < bracket.error:
        return fitted
    return bracket


def _poisson_fit(x: FloatArray, counts: FloatArray, expected: FloatArray) -> Crossing | None:
    """ln τ_qs as a parabola in x, by Newton's method on the likelihood."""
    if np.count_nonzero(counts > 0.5) < 3:
        return None
    half = np.ptp(x) / 2
    u = (x - x.mean()) / half
    design = polynomial.polyvander(u, 2)
    # A parabola is not exact, so no point is trusted to better than 7%.
    weights = 1 / (1 + counts / 200)
    seen = counts > 0.5
    terms = polynomial.polyfit(
        u[seen], np.log(counts[seen] / expected[seen]), 2, w=np.sqrt((counts * weights)[seen])
    )
    for _ in range(30):
        mean = expected * np.exp((design @ terms).clip(-50, 50))
        covariance = np.linalg.pinv(design.T * (weights * mean) @ design)
        terms += (covariance @ design.T @ (weights * (counts - mean))).clip(-1, 1)
    for root in polynomial.polyroots(terms):
        slope = polynomial.polyval(root.real, polynomial.polyder(terms))
        if not root.imag and slope < 0 and u[0] <= root.real <= u[-1]:
            # A few counts can bend the parabola too steeply; the chord is safer.
            if root.real > u[0]:
                slope = max(slope, -abs(polynomial.polyval(u[0], terms)) / (root.real - u[0]))
            row = root.real ** np.arange(3)
            error = math.sqrt(max(float(row @ covariance @ row), 0.0)) / -slope
            return Crossing(x.mean() + half * root.real, half * error)
    return None


def divergence_requests(curve: Curve, precision: float) -> Requests:
    """A run near the crossing, long enough to see a few absorptions there."""
    x, time, found = curve.series.x, curve.series.effort, crossing(curve)
    if found and found.error <= SLACK * precision:
        return
    counts, tried = curve.estimates("absorption_rate")[0] * time, time >= 1.9 * _TRIAL
    # Lower rates cost less, so the first that may be past the crossing gets its time first.
    untried = (counts - time / LONG_LIVED <= 3 * np.sqrt(counts) + 1) & ~tried
    untried &= x < (found.x if found else math.inf)
    if untried.any():
        yield int(curve.rungs[untried.argmax()]), _TRIAL
    elif found:
        for aim in (found.x, found.x - found.error, found.x + found.error):
            if not (tried & (abs(x - aim) < found.error / 2)).any():
                yield round(aim / SPACING), _TRIAL
                return
        nearest = np.abs(x - found.x).argmin()
        yield int(curve.rungs[nearest]), max(_TRIAL, time[nearest])
