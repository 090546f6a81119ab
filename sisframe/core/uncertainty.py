"""Standard errors of correlated series, and signs that a series is too short to have one."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

MIN_INDEPENDENT = 25  # a mean needs this many independent stretches, about 50 correlation times
_DRIFT_IN_ERRORS = 4.5
_COLUMNS = 2**14


def standard_error(series: NDArray[Any], correlated: bool = True, min_lag: int = 0) -> Any:
    """The error of the mean along the first axis.

    Autocovariances are summed in pairs for as long as these stay positive (Geyer 1992), and at
    least to `min_lag`, for a weak but long memory that the noise would hide.
    """
    count = len(series)
    if count < 2:
        return np.full(series.shape[1:], np.nan)
    columns = series.reshape(count, -1)
    variance = np.empty(columns.shape[1])
    for first in range(0, len(variance), _COLUMNS):
        x = columns[:, first : first + _COLUMNS].astype(np.float64)
        x -= x.mean(axis=0)
        independent = np.einsum("ij,ij->j", x, x) / (count - 1)
        if correlated and count >= 8:
            independent = np.maximum(0.9 * independent, _summed_covariance(x, min_lag))
        variance[first : first + _COLUMNS] = independent / count
    return np.sqrt(variance).reshape(series.shape[1:])


def _summed_covariance(x: NDArray[np.float64], min_lag: int) -> NDArray[np.float64]:
    count = len(x)
    lags = np.arange(2, count // 3, 2)  # the first of each pair
    covariances = _lagged_sums(x, 2 + 2 * len(lags)) / count
    pairs = covariances[2::2] + covariances[3::2]
    remembered = lags[:, None] <= min(min_lag, count // 8)
    summed = np.logical_and.accumulate(remembered | (pairs > 0))
    total = covariances[0] + 2 * covariances[1] + 2 * (pairs * summed).sum(axis=0)
    window = 1 + 2 * summed.sum(axis=0)
    # Taking out the sample mean has lowered every covariance in the window.
    return total / ((1 - window / count) * (1 - (window + 1) / count))


def _lagged_sums(x: NDArray[np.float64], lags: int) -> NDArray[np.float64]:
    """Σ_t x[t] x[t + lag] for each of the first `lags` lags, by column."""
    shifted = sliding_window_view(np.concatenate([x, np.zeros_like(x[:lags])]), len(x), axis=0)
    return np.einsum("ljt,tj->lj", shifted[:lags], x)


def mean_of_repeats(values: NDArray[Any], errors: NDArray[Any], axis: int) -> tuple[Any, Any]:
    """The mean of independent repeats, NaNs left out.

    Its error is from their scatter, or from their own errors if that is larger.
    """
    count = np.isfinite(values).sum(axis=axis)
    some = np.where(count > 0, count, np.nan)
    mean = np.nansum(values, axis=axis) / some
    squares = np.nansum((values - np.expand_dims(mean, axis)) ** 2, axis=axis)
    own = np.nansum(errors**2, axis=axis) / some
    return mean, np.sqrt(np.maximum(squares / np.maximum(count - 1, 1), own) / some)


def independent_stretches(series: NDArray[np.float64]) -> float:
    """How many independent values the series is worth."""
    return float(series.var(ddof=1) / standard_error(series) ** 2)


def drifts(series: NDArray[np.float64]) -> bool:
    """Whether the start of the series stands clear of the rest, and of any other stretch."""
    for parts in (2, 4, 8, 32):
        width = max(1, len(series) // parts)
        rest = series[width:]
        means = series[: len(series) // width * width].reshape(-1, width).mean(axis=1)
        gaps = np.abs(means - rest.mean())
        error = float(standard_error(rest)) * np.sqrt(len(series) / width)
        if gaps[0] > max(_DRIFT_IN_ERRORS * error, 1.5 * gaps[1:].max()):
            return True
    return False


def rests_on_one_value(series: NDArray[np.float64]) -> bool:
    """Whether one batch makes up most of the scatter, as when a rare event was seen once."""
    squares = (series - series.mean()) ** 2
    return bool(squares.max() > 0.6 * squares.sum())
