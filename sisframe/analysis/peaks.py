"""Finds the peaks of a noisy positive curve, and where their tops are."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]

CLEAR = 3.0  # error bars of this many standard errors must not overlap, for a peak to count
HINTED = 1.3  # and of this many, for one to be worth a closer look
FEWEST_POINTS = 6  # one more than a quartic has terms
_LEAST_MARGIN = 0.02  # so a peak stands at least 4% above the valleys on both sides
_DEEPEST = 0.6  # in ln(height): a fit goes no further down a peak than a share of this
_SHARES = (0.7, 0.5, 0.35, 0.25, 0.17, 0.12, 0.08, 0.05)  # tried in turn, widest window first
# The quartic's bias, in half-widths of the widest window. tests/analysis/test_peaks.py holds it
# to exact curves of stars, complete graphs and switching hubs.
_BIAS = 0.02
_UNLIKE = 6  # the ratio of efforts from which two points share no errors
_DRAWS = 500  # resamplings, which give an error to about 3%


class Series(NamedTuple):
    """A noisy curve: y = ln(value) at rising x = ln(rate).

    `effort` is the time or the runs behind each point, and `sound` marks those that converged.
    """

    x: FloatArray
    y: FloatArray
    error: FloatArray
    effort: FloatArray
    sound: NDArray[np.bool_]
    correlation: FloatArray | None = None  # of the points' errors, unless they are independent

    def margin(self, z: float) -> FloatArray:
        """Half the length of each error bar."""
        return np.maximum(z * self.error, _LEAST_MARGIN)


class Peak(NamedTuple):
    """A peak of a `Series`: the indices of its top and of the valleys on both sides."""

    left: int
    top: int
    right: int


class Window(NamedTuple):
    """The range of x over which a top is fitted, how far y drops in it, and the bias to expect."""

    low: float
    high: float
    drop: float
    bias: float

    def holds(self, x: FloatArray) -> NDArray[np.bool_]:
        """Which points enter the fit."""
        slack = 0.08 * (self.high - self.low)
        return (self.low - slack <= x) & (x <= self.high + slack)


class Top(NamedTuple):
    """The highest point of a peak. `error` holds both the `noise` and the bias of the fit."""

    x: float
    error: float
    noise: float
    y: float
    y_error: float
    window: Window
    fitted: bool


def clear_peaks(series: Series) -> list[Peak]:
    """The peaks that the sound points show beyond doubt."""
    return _zigzag(series, CLEAR, np.flatnonzero(series.sound))


def hinted_peaks(series: Series) -> list[Peak]:
    """The peaks that any points suggest."""
    return _zigzag(series, HINTED, np.arange(len(series.x)))


def rises_towards_ends(series: Series) -> tuple[bool, bool]:
    """Whether the curve clearly rises towards its first and its last point, past any peak."""
    found, last = clear_peaks(series), len(series.x) - 1
    lower, upper = series.y - series.margin(CLEAR), series.y + series.margin(CLEAR)
    left, right = (found[0].top, found[-1].top) if found else (last, 0)
    return bool(lower[0] > upper[: left + 1].min()), bool(lower[last] > upper[right:].min())


def _zigzag(series: Series, z: float, indices: NDArray[np.intp]) -> list[Peak]:
    """The longest chain of rises and falls in which no two successive error bars overlap."""
    if not len(indices):
        return []
    lower, upper = series.y - series.margin(z), series.y + series.margin(z)
    valleys, tops = [int(indices[0])], list[int]()
    for i in indices.tolist():
        if len(tops) < len(valleys):
            if upper[i] < upper[valleys[-1]]:
                valleys[-1] = i
            elif lower[i] > upper[valleys[-1]]:
                tops.append(i)
        elif lower[i] > lower[tops[-1]]:
            tops[-1] = i
        elif upper[i] < lower[tops[-1]]:
            valleys.append(i)
    return list(map(Peak, valleys, tops, valleys[1:]))


def locate(series: Series, peak: Peak, precision: float) -> Top:
    """Fit the top, over the widest window in which the fit is good and its bias small."""
    best = None
    for share in _SHARES:
        window = _window(series, peak, share)
        if window.bias > precision / 4 and share != _SHARES[-1] and best is None:
            # Too biased for the goal, but better than a bracket until the top has more points.
            narrower = _window(series, peak, _SHARES[_SHARES.index(share) + 1])
            if narrower.holds(series.x).sum() >= FEWEST_POINTS:
                continue
            fit = _fit(series, peak, window)
            return fit[0]._replace(window=narrower) if fit else _bracket(series, peak, window)
        fit = _fit(series, peak, window)
        if fit is None:
            return best._replace(window=window) if best else _bracket(series, peak, window)
        best, good = fit
        if good:
            break
    assert best is not None
    return best


def _window(series: Series, peak: Peak, share: float) -> Window:
    from scipy.optimize import isotonic_regression

    x, y, weights = series.x, series.y, 1 / np.maximum(series.error, 1e-6) ** 2
    depth = min(y[peak.top] - max(y[peak.left], y[peak.right]), _DEEPEST)
    ends = []
    for step, valley in ((1, peak.left), (-1, peak.right)):
        flank = np.arange(valley, peak.top + step, step)
        rising = isotonic_regression(y[flank], weights=weights[flank]).x
        ends.append(float(np.interp(y[peak.top] - share * depth, rising, x[flank])))
    bias = _BIAS * (ends[1] - ends[0]) / 2 * (share / _SHARES[0]) ** 2
    return Window(ends[0], ends[1], share * depth, bias)


def steady_errors(series: Series, inside: NDArray[np.bool_]) -> FloatArray:
    """Errors shared with the neighbours: a run that missed a burst has too low a mean and error."""
    effort = np.pad(series.effort[inside], 1, mode="edge")
    cost = np.pad(series.error[inside], 1, mode="edge") ** 2 * effort
    own, shared = cost[1:-1], cost[1:-1].copy()
    for side in (slice(None, -2), slice(2, None)):
        # A far greater effort may be that of many correlated realizations, and says little.
        alike = abs(np.log(effort[side] / effort[1:-1])) < math.log(_UNLIKE)
        shared += np.where(alike, cost[side], own)
    return np.sqrt(shared / 3 / effort[1:-1]).clip(1e-9)


def _fit(series: Series, peak: Peak, window: Window) -> tuple[Top, bool] | None:
    """A quartic's top, and whether the quartic describes the points."""
    from scipy.special import chdtrc

    inside = window.holds(series.x)
    count = int(inside.sum())
    if count < FEWEST_POINTS or 2 * series.sound[inside].sum() <= count:
        return None
    centre, half = (window.high + window.low) / 2, (window.high - window.low) / 2
    u, y = (series.x[inside] - centre) / half, series.y[inside]
    error = steady_errors(series, inside)
    inverse = np.linalg.pinv(polynomial.polyvander(u, 4) / error[:, None]) / error
    misfit = np.sum(((polynomial.polyval(u, inverse @ y) - y) / error) ** 2)
    chance = chdtrc(count - 5, misfit)
    if chance < 0.05:
        error = error * math.sqrt(misfit / (count - 5))
    # The top of a noisy quartic is far from Gaussian, so its scatter is found by redrawing.
    noise = np.random.default_rng(0).standard_normal((count, _DRAWS))
    if series.correlation is not None:  # it is itself an estimate, so a tenth is not believed
        believed = 0.9 * series.correlation[np.ix_(inside, inside)] + 0.1 * np.eye(count)
        noise = np.einsum("pq,qd->pd", np.linalg.cholesky(believed), noise)
    noise *= error[:, None]
    grid = np.linspace(max(u[0], -1), min(u[-1], 1), 201)
    terms = np.einsum("tp,pd->td", inverse, np.column_stack([y, y[:, None] + noise]))
    curves = np.einsum("gt,td->gd", polynomial.polyvander(grid, 4), terms)
    best = curves.argmax(axis=0)
    if best[0] in (0, len(grid) - 1):
        return None
    places, heights = grid[best] + _vertex(curves, best) * (grid[1] - grid[0]), curves.max(axis=0)
    scatter = half * math.sqrt(np.mean((places[1:] - places[0]) ** 2))
    top = Top(
        x=centre + half * places[0],
        error=math.hypot(scatter, window.bias),
        noise=scatter,
        y=heights[0],
        y_error=math.hypot(heights[1:].std(), 0.02 * window.drop),
        window=window,
        fitted=True,
    )
    return top, bool(chance > 0.002)


def _vertex(curves: FloatArray, best: NDArray[np.intp]) -> FloatArray:
    """How far, in grid steps, the parabola through three values peaks from the middle one."""
    inner = best.clip(1, len(curves) - 2)
    before, at, after = (curves[inner + k, np.arange(len(best))] for k in (-1, 0, 1))
    bend = np.minimum(before - 2 * at + after, -1e-300)
    return np.where(inner == best, (before - after) / (2 * bend), 0.0)


def lower_neighbours(series: Series, peak: Peak) -> tuple[int, int]:
    """The nearest sound points on both sides that are clearly lower than the top."""
    margin = series.margin(2.0)
    lower = series.sound & (series.y + margin < series.y[peak.top] - margin[peak.top])
    return nearest_marked(lower, peak)


def nearest_marked(marked: NDArray[np.bool_], peak: Peak) -> tuple[int, int]:
    """The nearest marked point on each side of the top, or else the valley."""
    marked[[peak.left, peak.right]] = True
    first = np.flatnonzero(marked[: peak.top])[-1]
    return int(first), peak.top + 1 + int(np.flatnonzero(marked[peak.top + 1 :])[0])


def _bracket(series: Series, peak: Peak, window: Window) -> Top:
    """Without a fit, the top lies somewhere between the nearest sound points that are lower."""
    low, high = series.x[[*lower_neighbours(series, peak)]]
    error = (high - low) / math.sqrt(12)
    return Top((low + high) / 2, error, error, series.y[peak.top], math.nan, window, False)
