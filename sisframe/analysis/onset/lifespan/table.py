"""The rates from which an infection persists, and the lifespans in a search's result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sisframe.analysis.data_vars import Variables, data_var, with_error
from sisframe.analysis.onset.axis import RATE
from sisframe.analysis.onset.curve import PooledRuns
from sisframe.analysis.onset.ladder import SPACING
from sisframe.analysis.onset.lifespan.interpolation import Crossing, lifespan_at
from sisframe.analysis.onset.lifespan.measurements import Lifespans
from sisframe.analysis.onset.lifespan.threshold import NEVER, UNKNOWN, lifespan_threshold
from sisframe.analysis.onset.search import Search
from sisframe.analysis.onset.stages import Stage
from sisframe.analysis.peaks import FloatArray

USUAL_LASTING = (100.0, 1e4)  # in infectious periods
LONG_LIVED = 1e4  # the lifespan that Mata and Ferreira take for a divergence
_SHARE = 0.1  # of max_events, for each threshold; the search for peaks cannot use that up


def precisions_for(search: Search, lasting: Sequence[float]) -> dict[float, float]:
    """The precision sought for each time. Beside stages, `LONG_LIVED` gets a rough one unasked."""
    rough = {} if search.axis.is_bistable else {LONG_LIVED: 2 * search.precision}
    return dict(sorted((rough | dict.fromkeys(lasting, search.precision)).items()))


def persistence_thresholds(
    search: Search, lifespans: Lifespans, lasting: Sequence[float], start: float
) -> dict[float, Crossing]:
    """Where τ_qs reaches each time, in infectious periods. `start` is an x near the first."""
    found, (low, high) = {}, np.multiply(search.limits, SPACING)
    for time, precision in precisions_for(search, lasting).items():
        room = _SHARE * search.max_events + min(search.max_events - search.work.events, 0)
        scales = time * search.axis.scales_a_period
        crossing = lifespan_threshold(lifespans, scales, precision, room, start, (low, high))
        margin = 3 * crossing.error  # NaN for a bound
        is_found = crossing == NEVER or low - margin <= crossing.x <= high + margin
        found[time] = crossing if is_found else UNKNOWN
    return found


def persistence_table(
    search: Search, thresholds: Mapping[float, Crossing], lasting: Sequence[float]
) -> Variables:
    """`persists_from` along `lasting`, and the same for `LONG_LIVED` alone."""
    x, error, _ = np.reshape([thresholds[time] for time in lasting], (-1, 3)).T
    long_lived = thresholds.get(LONG_LIVED, UNKNOWN)
    text = "λ at which τ_qs is {} infectious periods"
    pair, rough = search.axis.estimates(x, error), search.axis.estimates(*long_lived[:2])
    infected = infected_at(search.points, np.where(np.isinf(x), np.nan, x), error)
    return (
        with_error("persists_from", "lasting", pair, text.format("so many"))
        | with_error("infected_when_persisting", "lasting", infected, "nodes at a time")
        | with_error("qs_lifespan_divergence", (), rough, text.format("10⁴"))
    )


def infected_at(points: Mapping[int, PooledRuns], x: Any, x_error: Any) -> FloatArray:
    """⟨n⟩ between the converged points, with errors that allow for those of x."""
    rungs = sorted(rung for rung, point in points.items() if not point.doubt)
    if not rungs:
        return np.full((2, len(x)), np.nan)
    known, (n, error) = (
        np.multiply(rungs, SPACING),
        np.transpose([points[k].infected for k in rungs]),
    )
    low, found, high = np.interp([x - x_error, x, x + x_error], known, np.log(n))
    relative = np.hypot(np.interp(x, known, error / n), (high - low) / 2)
    return np.exp(found) * np.array([np.ones(len(x)), relative])


def lifespan_table(search: Search, lifespans: Lifespans, stages: Sequence[Stage]) -> Variables:
    """τ_qs along the curve and at each stage, in the model's units, and the number infected."""
    axis, rungs, measured = search.axis, search.curve.rungs.tolist(), lifespans.measured()
    value, error, split = lifespans.along_curve()
    scales = np.array([*map(axis.time_scale, rungs)])
    tops = [lifespan_at(measured, stage.top.x, stage.top.error) for stage in stages]
    top, top_error = np.reshape(tops, (-1, 2)).T
    top = top * [axis.time_scale(round(stage.top.x / SPACING)) for stage in stages]
    periods = [*map(axis.infectious_period, rungs)]
    x, x_error = np.reshape([(stage.top.x, stage.top.error) for stage in stages], (-1, 2)).T
    infected = infected_at(search.points, x, x_error)
    text, bound = "mean time to extinction", "it was too long to measure"
    return (
        with_error("qs_lifespan", RATE, (value * scales, error * scales), text)
        | data_var("qs_lifespan_is_lower_bound", RATE, np.isnan(error), bound, bool)
        | data_var("qs_lifespan_by_splitting", RATE, split, "and not counted", bool)
        | data_var("infectious_period", RATE, periods, "its mean, in the model's units")
        | with_error("infected_at_peak", "transition", infected, "nodes at a time")
        | with_error("qs_lifespan_at_peak", "transition", (top, top * top_error), text)
        | data_var(
            "qs_lifespan_at_peak_is_lower_bound", "transition", np.isnan(top_error), bound, bool
        )
    )
