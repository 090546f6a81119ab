"""`sisframe.find_peaks`: the peaks of a curve that the user swept."""

import math
import warnings

import numpy as np
import xarray as xr

from sisframe.analysis import peaks
from sisframe.analysis.data_vars import data_var, with_error
from sisframe.analysis.peaks import FloatArray, Series
from sisframe.core.uncertainty import mean_of_repeats
from sisframe.errors import ConvergenceWarning, InputError

_RATE, _REPLICA = "infection_rate", "replica"


def find_peaks(
    result: xr.Dataset, variable: str = "susceptibility", *, along: str = _RATE
) -> xr.Dataset:
    """The peaks of `variable` along an axis of a sweep, found and fitted as in `onset`.

    The result has `position`, `height`, their errors and `converged` along `transition`, in rising
    order. Replicas are averaged. Other axes stay, and a curve with fewer peaks is filled with NaN.

    A peak counts if it stands clear of the valleys on both sides by three standard errors. Its top
    is fitted if six rates or more lie on it; otherwise it is placed between the nearest lower
    points, and `height_error` is NaN. A coupled sweep needs replicas for its peaks to have errors.

    A curve that has no clear peak, or that is still rising at an end of the sweep, gives a
    `ConvergenceWarning`, whose text is kept in the attribute `doubts`.
    """
    curves = _curves(result, variable, along)
    others = [dim for dim in curves.value.dims if dim not in (along, _REPLICA)]
    shape = [curves.sizes[dim] for dim in others]
    found, doubts = [], []
    for place in np.ndindex(*shape):
        curve = curves.isel(dict(zip(others, place, strict=True)))
        rows, reasons = _peaks_of(curve, along)
        at = zip(others, place, strict=True)
        where = "".join(f"at {dim}={curves[dim].values[k]}, " for dim, k in at)
        doubts += [f"{where}{variable} {reason}" for reason in reasons]
        found.append(rows)
    if doubts:
        more = f" ({len(doubts) - 2} more in the attribute `doubts`)" * (len(doubts) > 2)
        message = f"find_peaks: {'. Also, '.join(doubts[:2])}{more}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    table = np.full((len(found), max(map(len, found), default=0), 5), np.nan)
    for row, rows in zip(table, found, strict=True):
        row[: len(rows)] = rows
    columns = np.moveaxis(table.reshape(*shape, *table.shape[1:]), -1, 0)
    if (np.isfinite(columns[0]) & np.isnan(columns[1])).any():
        warnings.warn(
            "find_peaks: a coupled sweep's errors are correlated, so its peaks have none; "
            "sweep with replicas=4 or more",
            ConvergenceWarning,
            stacklevel=2,
        )
    dims = (*others, "transition")
    data = (
        with_error(
            "position", dims, columns[0:2], f"{along.replace('_', ' ')} at the peak of {variable}"
        )
        | with_error("height", dims, columns[2:4], f"{variable} at its peak")
        | data_var("converged", dims, columns[4] == 1, "whether the runs on its top did", bool)
    )
    coords = {dim: curves[dim] for dim in others if dim in curves.coords}
    coords["transition"] = xr.DataArray(np.arange(1, table.shape[1] + 1), dims="transition")
    return xr.Dataset(data, coords, {"doubts": "\n".join(doubts)})


def _curves(result: xr.Dataset, variable: str, along: str) -> xr.Dataset:
    """The values, errors and flags, all with the same axes and with the rates last and rising."""
    if not isinstance(result, xr.Dataset):
        raise InputError(f"find_peaks: expected a sweep's result, not a {type(result).__name__}")
    choices = [name for name in result if along in result[name].dims and f"{name}_error" in result]
    if variable not in choices:
        raise InputError(
            f"find_peaks: the result has no estimate {variable!r} along {along}; "
            + (f"give one of {', '.join(map(str, choices))}" if choices else "sweep over the rate")
        )
    parts = xr.broadcast(
        result[variable],
        result[f"{variable}_error"],
        result.get("converged", xr.DataArray(True)),
        result.get("coupled_pass", xr.DataArray(-1)) >= 0,
    )
    names = ("value", "error", "converged", "coupled")
    curves = xr.Dataset({k: p.reset_coords(drop=True) for k, p in zip(names, parts, strict=True)})
    curves = curves if _REPLICA in curves.dims else curves.expand_dims(_REPLICA)
    return curves.sortby(along).transpose(..., _REPLICA, along)


def _peaks_of(curve: xr.Dataset, along: str) -> tuple[FloatArray, list[str]]:
    """A row for each peak (position, error, height, error, converged), and any doubts."""
    rates, values, errors = curve[along].values, curve.value.values, curve.error.values
    usable = (rates > 0) & ((values > 0) & (errors >= 0)).all(axis=0)
    x, values, errors = np.log(rates[usable]), values[:, usable], errors[:, usable]
    converged = curve.converged.values.all(axis=0)[usable]
    mean, error = mean_of_repeats(values, errors, axis=0)
    series = Series(x, np.log(mean), error / mean, np.ones(len(x)), np.ones(len(x), dtype=bool))
    count, rows = len(values), []
    for peak in peaks.clear_peaks(series):
        # The fit's bias is held to half of its noise.
        precision = 2 * peaks.locate(series, peak, math.inf).noise
        top = peaks.locate(series, peak, precision)
        spread = np.array([top.error, top.y_error])
        if curve.coupled.any() and count == 1:
            spread[:] = np.nan
        elif count > 1 and top.fitted:
            # Leaving out whole curves allows for errors that are correlated along them.
            rests = np.log((count * mean - values) / (count - 1))
            tops = [peaks.locate(series._replace(y=y), peak, precision) for y in rests]
            scatter = np.std([(each.x, each.y) for each in tops], axis=0) * math.sqrt(count - 1)
            spread = np.maximum(spread, np.hypot(scatter, (top.window.bias, 0)))
        position, height = math.exp(top.x), math.exp(top.y)
        sound = converged[peak.top] and converged[top.window.holds(x)].all()
        rows.append([position, position * spread[0], height, height * spread[1], sound])
    return np.reshape(rows, (-1, 5)), _why_peaks_may_be_missing(series, len(rows))


def _why_peaks_may_be_missing(series: Series, n_peaks: int) -> list[str]:
    """Each reason ends a sentence that starts with the variable's name."""
    if len(series.x) < 3:
        return [f"has a positive value with an error at only {len(series.x)} rate(s); sweep more"]
    lowest, highest = np.exp(series.x[[0, -1]])
    downwards, upwards = peaks.rises_towards_ends(series)
    reasons = [
        f"is still rising at the {end} rate, {rate:.4g}, so a peak may lie {side} it; sweep further"
        for rising, end, rate, side in (
            (upwards, "highest", highest, "above"),
            (downwards, "lowest", lowest, "below"),
        )
        if rising
    ]
    if not (reasons or n_peaks):
        return ["has no peak that stands clear of its errors; use longer runs, or a wider range"]
    return reasons
