"""Reads the curve of τ_qs between its measured points, in either direction.

ln ln(1 + τ_qs) is nearly linear in x = ln λ, for a star as for a well-mixed network. A line is
fitted to it by generalized least squares, with the unknown curvature counted as an error that the
points share. Distant points thus give the slope, and near ones the value.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sisframe.analysis.peaks import FloatArray

_CURVATURE = 0.7  # the typical size of the terms past the line, in units of the distance's powers
_REACH = 1.0  # the farthest distance from which points are used, unless fewer than three lie within
_DOUBLING, _LITTLE = math.log(2), 0.2  # in ln λ, and in ln τ_qs; SIS gains ln 2 or more


class Measured(NamedTuple):
    """τ_qs at rising x, with relative errors. A value whose error is NaN is a lower bound."""

    x: FloatArray
    lifespan: FloatArray
    error: FloatArray

    def at_least(self, x: float) -> float:
        """A lower bound at x, since τ_qs never falls as x rises. 0 if none is known."""
        least = self.lifespan * np.exp(-2 * np.nan_to_num(self.error))
        return float(least[self.x <= x].max(initial=0.0))


class Crossing(NamedTuple):
    """The x at which τ_qs has some value, its error, and the slope of ln τ_qs there.

    If the error is NaN, the crossing lies past x.
    """

    x: float
    error: float = math.nan
    slope: float = math.nan


def _straightened(lifespan: Any) -> Any:
    return np.log(np.log1p(lifespan))


def _stretch(lifespan: Any) -> Any:
    """The change in ln τ_qs for a unit change on the straightened scale."""
    return np.log1p(lifespan) * (1 + 1 / lifespan)


def fitted_crossing(measured: Measured, lifespan: float) -> Crossing | None:
    """Where the local line reaches this lifespan. None unless the line clearly rises."""
    x, values, errors = (column[measured.error >= 0] for column in measured)
    distance = _straightened(values) - _straightened(lifespan)
    near = np.argsort(abs(distance))[: max(np.count_nonzero(abs(distance) < _REACH), 3)]
    if len(near) < 2:
        return None
    centre, distance = x[near[0]], distance[near]
    covariance = np.diag((errors / _stretch(values))[near] ** 2 + (_CURVATURE * distance**4) ** 2)
    covariance += sum(_CURVATURE**2 * np.outer(distance**k, distance**k) for k in (2, 3))
    weights = np.linalg.inv(covariance + 1e-12 * np.eye(len(near)))
    design = np.column_stack([np.ones(len(near)), x[near] - centre])
    spread = np.linalg.pinv(design.T @ weights @ design)
    offset, slope = spread @ design.T @ weights @ distance
    residuals, freedom = distance - design @ (offset, slope), len(near) - 2
    if (misfit := residuals @ weights @ residuals) > freedom + 3 * math.sqrt(2 * freedom) > 0:
        spread *= misfit / freedom
    if not slope > 0:
        return None
    row = np.array([1, -offset / slope])
    error = math.sqrt(max(row @ spread @ row, 0.0)) / slope
    return Crossing(centre - offset / slope, error, slope * _stretch(lifespan))


def bracket(measured: Measured, lifespan: float) -> tuple[float, float]:
    """The nearest x at which τ_qs is clearly below this lifespan, and clearly above it."""
    excess, margin = np.log(measured.lifespan / lifespan), 2.5 * measured.error
    high = measured.x[excess > np.nan_to_num(margin)].min(initial=math.inf)
    return measured.x[(excess < -margin) & (measured.x < high)].max(initial=-math.inf), high


def crossing(measured: Measured, lifespan: float, floor: float = -math.inf) -> Crossing | None:
    """The better of the fit and the middle of the bracket. The crossing is not below `floor`."""
    (low, high), fit = bracket(measured, lifespan), fitted_crossing(measured, lifespan)
    start = max(low, floor) if floor < high else low
    error = (high - start) / math.sqrt(12)
    if fit and low <= fit.x <= high and fit.error < error:
        return fit
    if math.isinf(error):
        return None
    middle = (start + high) / 2
    if fit and fit.error < 2 * error:  # it is a rival, and they may disagree
        error = max(error, abs(fit.x - middle))
    return Crossing(middle, error, fit.slope if fit else math.nan)


def lifespan_at(measured: Measured, x: float, x_error: float) -> tuple[float, float]:
    """τ_qs at an uncertain x, and its relative error. That is NaN for a lower bound."""
    known = measured.error >= 0
    if known.any() and measured.x[known][0] <= x <= measured.x[known][-1]:
        level = np.interp(x, measured.x[known], _straightened(measured.lifespan[known]))
        guess = math.expm1(math.exp(level))
        if fit := fitted_crossing(measured, guess):
            shift = fit.slope * (x - fit.x)
            return guess * math.exp(min(shift, 1.0)), fit.slope * math.hypot(fit.error, x_error)
    return measured.at_least(x) or math.nan, math.nan


def levels_off(measured: Measured, lifespan: float) -> bool:
    """Whether τ_qs approaches a limit that is clearly shorter, as it does where immunity wanes.

    It must have risen, and then have gained little over the last two doublings of the rate.
    """
    x, values, errors = (column[measured.error >= 0] for column in measured)
    last = x >= x.max(initial=-math.inf) - 2.2 * _DOUBLING
    if last.sum() < 3 or np.ptp(x[last]) < _DOUBLING or values[-1] < 2 * values[0]:
        return False
    line = (x[last] - x[-1]) / _DOUBLING, np.log(values[last])
    (gain, top), spread = np.polyfit(*line, 1, w=1 / errors[last].clip(0.01), cov="unscaled")
    gain = max(gain + 2 * math.sqrt(spread[0, 0]), 0)
    is_far = top + 4 * gain < math.log(lifespan) and measured.lifespan.max() < lifespan / 2
    return bool(gain < _LITTLE and is_far)
