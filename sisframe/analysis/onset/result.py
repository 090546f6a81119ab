"""Writes what a search found as a Dataset."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sisframe.analysis.data_vars import Variables, data_var, with_error
from sisframe.analysis.onset.axis import RATE, Axis
from sisframe.analysis.onset.branches import Branches
from sisframe.analysis.onset.curve import Curve
from sisframe.analysis.onset.drawing import drawing_table
from sisframe.analysis.onset.ladder import rate_at
from sisframe.analysis.onset.network_facts import NetworkFacts, named
from sisframe.analysis.onset.outbreaks import OutbreakSearch
from sisframe.analysis.onset.search import Search
from sisframe.analysis.onset.slow.table import part_table
from sisframe.analysis.onset.stages import Gap, Stage, gaps_of
from sisframe.analysis.peaks import FloatArray

_SIDED = ("prevalence", "participation_ratio", "qs_lifespan")


def _from_logarithm(value: Any, error: Any) -> tuple[FloatArray, FloatArray]:
    return np.exp(value), np.exp(value) * np.asarray(error, dtype=np.float64)


def dataset(
    search: Search, stages: Sequence[Stage], tables: Variables, outbreaks: OutbreakSearch | None
) -> xr.Dataset:
    """The curves, the transitions, the thresholds and what is unresolved, with further `tables`."""
    facts, axis, curve = search.facts, search.axis, search.curve
    values = np.array([*map(axis.value, curve.rungs.tolist())]) if axis.sign < 0 else curve.rates
    scales = np.array([*map(axis.time_scale, curve.rungs.tolist())])
    curves = _curves(curve, values, scales, len(facts.hubs)) | tables
    data = _transitions(stages, curves, values, search) | curves | _unresolved(search)
    data |= _thresholds(axis, stages) | drawing_table(search, stages)
    data |= data_var("hub_degree", "hub", facts.network.degrees[facts.hubs], "degree", np.int64)
    data |= (parts := part_table(search.slow, curve, facts, scales))
    coords = {
        RATE: values,
        "transition": np.arange(1, len(stages) + 1),
        "hub": facts.network.labels[facts.hubs],
        "node": facts.given.labels,
        "theory": np.array(list(axis.thresholds), dtype=object),
        "part": np.arange(1, len(parts["part_centre"][1]) + 1),
    }
    if outbreaks:
        coords["lifespan_rate"] = axis.values(outbreaks.series().x)
        data |= _lifespans(axis, outbreaks)
    result = xr.Dataset(data, coords)
    if axis.sign < 0:
        result = result.isel(
            {RATE: np.s_[::-1], "lifespan_rate": np.s_[::-1]}, missing_dims="ignore"
        )
    is_taken = axis.field != RATE and axis.field in {*result.variables, *result.dims}
    result.attrs["vary"] = name = f"dynamics__{axis.field}" if is_taken else axis.field
    return result if name == RATE else result.rename({RATE: name})


def bistable_dataset(search: Search, branches: Branches, tables: Variables) -> xr.Dataset:
    """The two branches and their common range, in place of the curves of a search never run."""
    axis, empty = search.axis, dataset(search, [], tables, None)
    field, (rungs, upper, lower) = empty.attrs["vary"], branches.curves()
    data = with_error("prevalence_upper", field, upper, "share infected, from all nodes infected")
    data |= with_error("prevalence_lower", field, lower, "share infected, from single nodes")
    ends = (branches.lower_end, branches.upper_end)[:: axis.sign]
    for name, (x, error) in zip(("from", "to"), ends, strict=True):
        pair = axis.values(x), axis.values(x) * error if error else 0.0
        data |= with_error(f"bistable_{name}", (), pair, f"both branches exist {name} this value")
    found = xr.Dataset(data, {field: [*map(axis.value, rungs)]}).sortby(field)
    return empty.drop_dims(field).isel(unresolved=slice(0)).merge(found, combine_attrs="override")


def _thresholds(axis: Axis, stages: Sequence[Stage]) -> Variables:
    predicted = np.array([*axis.thresholds.values()])
    positions = axis.values([stage.top.x for stage in stages] or [math.nan])
    ratios = predicted[:, None] / positions
    nearest = np.take_along_axis(ratios, abs(np.log(ratios)).argmin(axis=1)[:, None], axis=1)
    text = "the threshold over the position of the nearest transition, less 1"
    return data_var("threshold", "theory", predicted, "predicted λ") | data_var(
        "threshold_miss", "theory", nearest[:, 0] - 1, text
    )


def _curves(curve: Curve, values: FloatArray, scales: FloatArray, n_hubs: int) -> Variables:
    methods = np.array([point.method for point in curve.points], dtype=object)
    time = curve.column("time") * scales
    activity = curve.column("hub_activity").reshape(len(curve), 2, n_hubs).swapaxes(0, 1)
    data = with_error("susceptibility", RATE, curve.susceptibility, "variance of n over its mean")
    for name, symbol, pair, text in (
        ("prevalence", "ρ", curve.prevalence, "share of nodes infected"),
        ("participation_ratio", "Φ", curve.participation, "share of nodes that take part"),
    ):
        slope = _log_derivative(values, *pair)
        data |= with_error(name, RATE, pair, text)
        data |= with_error(f"{name}_log_derivative", RATE, slope, f"d ln {symbol} / dλ")
    return (
        data
        | data_var("method", RATE, methods, "what gave the point", object)
        | with_error("hub_activity", (RATE, "hub"), activity, "probability of being infected")
        | data_var("converged", RATE, curve.series.sound, "no reason for doubt was found", bool)
        | data_var("doubts", RATE, curve.doubts, "why it has not converged", object)
        | data_var("average_time", RATE, time, "time averaged over")
        | data_var("events", RATE, curve.column("events"), "work done, in events", np.int64)
    )


def _log_derivative(
    rates: FloatArray, value: FloatArray, error: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """By three-point differences in ln λ, in which these curves are straighter."""
    if len(rates) < 2:
        return np.full_like(rates, np.nan), np.full_like(rates, np.nan)
    weights = np.gradient(np.eye(len(rates)), np.log(rates), axis=0) / rates[:, None]
    used = weights != 0  # a missing value spoils only its neighbours
    slope = np.where(used, weights * np.log(value), 0).sum(axis=1)
    return slope, np.sqrt(np.where(used, (weights * error / value) ** 2, 0).sum(axis=1))


def _named(facts: NetworkFacts, hubs: NDArray[np.bool_] | None) -> str:
    return "" if hubs is None else named(facts, facts.hubs[hubs])


def _carriers(curve: Curve, stages: Sequence[Stage]) -> FloatArray:
    """NΦ at each top, and its error, between the nearest points."""
    (spread, error), tops = curve.participation, [stage.top.x for stage in stages]
    known = spread > 0
    if not (tops and known.any()):
        return np.full((2, len(tops)), np.nan)
    found = np.exp(np.interp(tops, curve.series.x[known], np.log(spread[known])))
    relative = np.interp(tops, curve.series.x[known], (error / spread)[known])
    return curve.n_nodes * np.array([found, found * relative])


def _transitions(
    stages: Sequence[Stage], curves: Variables, values: FloatArray, search: Search
) -> Variables:
    facts, axis, along = search.facts, search.axis, "transition"
    tops = [stage.top for stage in stages]
    position = axis.estimates([top.x for top in tops], [top.error for top in tops])
    height = _from_logarithm([top.y for top in tops], [top.y_error for top in tops])
    met = [stage.resolved and stage.top.error <= search.precision for stage in stages]
    known = axis.thresholds
    nearest = [
        min(known, key=lambda n: abs(math.log(known[n] / x)), default="") for x in position[0]
    ]
    switching = np.reshape([stage.hubs for stage in stages], (len(stages), len(facts.hubs)))
    data = (
        with_error("position", along, position, "λ at the peak of χ")
        | with_error(
            "height", along, height, "χ at its peak; with no error if the top was not fitted"
        )
        | data_var("precision_met", along, met, "whether the position is as precise as asked", bool)
        | data_var(
            "kind", along, [s.kind for s in stages], "localized, endemic or undecided", object
        )
        | with_error("carriers", along, _carriers(search.curve, stages), "NΦ at the peak")
        | data_var("nearest_theory", along, nearest, "whose threshold is nearest, by ratio", object)
        | data_var("hubs", along, [_named(facts, s.hubs) for s in stages], "largest hubs", object)
        | data_var("switches_on", (along, "hub"), switching, "whether a hub does so here", bool)
    )
    for side, on_ladder in zip(("below", "above"), ("below", "above")[:: axis.sign], strict=True):
        at = np.array([getattr(stage, on_ladder) for stage in stages], dtype=np.int64)
        data |= data_var(f"rate_{side}", along, values[at], f"λ on the side {side}")
        for name in _SIDED:
            pair = curves[name][1][at], curves[f"{name}_error"][1][at]
            data |= with_error(f"{name}_{side}", along, pair, f"{name} at rate_{side}")
        bound = curves["qs_lifespan_is_lower_bound"][1][at]
        data |= data_var(f"qs_lifespan_{side}_is_lower_bound", along, bound, "none was seen", bool)
    return data


def _unresolved(search: Search) -> Variables:
    curve, axis, along = search.curve, search.axis, "unresolved"
    # Below the QMF threshold nothing can switch on, whatever the doubt.
    lowest = rate_at(axis.origin) if axis.origin_is_bound else 0.0
    gaps = [gap for gap in gaps_of(curve) if gap.high > lowest]
    if not len(curve):
        gaps.append(Gap(0.0, math.inf, "no rate was measured"))
    elif not (
        search.bounded or curve.rungs[-1] >= axis.limits[1] or curve.ends_deep_in_endemic_phase()
    ):
        gaps.append(Gap(curve.rates[-1], math.inf, "the scan ended short of the endemic phase"))
    gaps += [Gap(low, high, "these rates were not scanned") for low, high in search.unscanned()]
    if axis.sign < 0:
        gaps = [
            gap._replace(low=1 / gap.high, high=1 / gap.low if gap.low else math.inf)
            for gap in gaps
        ]
    gaps.sort(key=lambda gap: gap.low)
    hubs = [_named(search.facts, gap.hubs) for gap in gaps]
    return (
        data_var("unresolved_from", along, [gap.low for gap in gaps], "where the range begins")
        | data_var("unresolved_to", along, [gap.high for gap in gaps], "where the range ends")
        | data_var("unresolved_reason", along, [gap.reason for gap in gaps], "why", object)
        | data_var("unresolved_hubs", along, hubs, "hubs whose state depends on the start", object)
    )


def _lifespans(axis: Axis, outbreaks: OutbreakSearch) -> Variables:
    series, top, along = outbreaks.series(), outbreaks.top(), "lifespan_rate"
    lifespan = _from_logarithm(series.y, series.error)
    peak = axis.estimates(top.x, top.error) if top else (math.nan, math.nan)
    endemic = outbreaks.endemic_probability()
    return (
        with_error("lifespan", along, lifespan, "mean duration of the outbreaks that died out")
        | with_error("endemic_probability", along, endemic, "share that reached half the nodes")
        | with_error(
            "lifespan_peak", (), peak, "λ at which the lifespan peaks; NaN if none is clear"
        )
    )
