"""Writes what a search found as a Dataset."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sisframe.analysis.data_vars import Variables, data_var, with_error
from sisframe.analysis.onset import divergence
from sisframe.analysis.onset.curve import Curve
from sisframe.analysis.onset.lifespans import Lifespans
from sisframe.analysis.onset.network_facts import NetworkFacts
from sisframe.analysis.onset.outbreaks import OutbreakSearch
from sisframe.analysis.onset.search import Search
from sisframe.analysis.onset.slow.table import part_table
from sisframe.analysis.onset.stages import Gap, Stage, gaps_of, stages_of
from sisframe.analysis.peaks import FloatArray

RATE = "infection_rate"
_SIDED = ("prevalence", "participation_ratio", "qs_lifespan")


def _from_logarithm(value: Any, error: Any) -> tuple[FloatArray, FloatArray]:
    return np.exp(value), np.exp(value) * np.asarray(error, dtype=np.float64)


def dataset(search: Search, lifespans: Lifespans, outbreaks: OutbreakSearch | None) -> xr.Dataset:
    """The curves, the transitions, the thresholds and what is unresolved."""
    facts, curve = search.facts, search.curve
    stages, curves = stages_of(curve, search.precision), _curves(curve, lifespans, len(facts.hubs))
    data = _transitions(stages, curves, search) | curves | _unresolved(search)
    data |= data_var("threshold", "theory", list(facts.thresholds.values()), "predicted λ")
    data |= data_var("hub_degree", "hub", facts.network.degrees[facts.hubs], "degree", np.int64)
    found = divergence.crossing(curve) or divergence.Crossing(math.nan, math.nan)
    text = f"λ at which τ_qs passes {divergence.LONG_LIVED:g}; NaN if the runs do not bracket it"
    data |= with_error("qs_lifespan_divergence", (), _from_logarithm(*found), text)
    coords = {
        RATE: curve.rates,
        "transition": np.arange(1, len(stages) + 1),
        "hub": facts.network.labels[facts.hubs],
        "theory": np.array(list(facts.thresholds), dtype=object),
    }
    parts = part_table(search.slow, curve, facts)
    coords["part"] = np.arange(1, len(parts["part_centre"][1]) + 1)
    data |= parts
    if outbreaks:
        coords["lifespan_rate"] = np.exp(outbreaks.series().x)
        data |= _lifespans(outbreaks)
    return xr.Dataset(data, coords)


def _curves(curve: Curve, lifespans: Lifespans, n_hubs: int) -> Variables:
    methods = np.array([point.method for point in curve.points], dtype=object)
    unseen, time = np.isnan(lifespans.estimates[1]), curve.column("time")
    activity = curve.column("hub_activity").reshape(len(curve), 2, n_hubs).swapaxes(0, 1)
    data = with_error("susceptibility", RATE, curve.susceptibility, "variance of n over its mean")
    for name, symbol, pair, text in (
        ("prevalence", "ρ", curve.prevalence, "share of nodes infected"),
        ("participation_ratio", "Φ", curve.participation, "share of nodes that take part"),
    ):
        slope = _log_derivative(curve.rates, *pair)
        data |= with_error(name, RATE, pair, text)
        data |= with_error(f"{name}_log_derivative", RATE, slope, f"d ln {symbol} / dλ")
    return (
        data
        | with_error("qs_lifespan", RATE, lifespans.estimates, "time between absorptions")
        | data_var("qs_lifespan_is_lower_bound", RATE, unseen, "none was seen", bool)
        | data_var("method", RATE, methods, "what gave the point", object)
        | data_var(
            "qs_lifespan_by_splitting", RATE, lifespans.by_splitting, "and not counted", bool
        )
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
    labels = [] if hubs is None else facts.network.labels[facts.hubs[hubs]].tolist()
    more = f" and {len(labels) - 5} more" if len(labels) > 5 else ""
    return ", ".join(map(str, labels[:5])) + more


def _transitions(stages: Sequence[Stage], curves: Variables, search: Search) -> Variables:
    facts, along = search.facts, "transition"
    tops = [stage.top for stage in stages]
    position = _from_logarithm([top.x for top in tops], [top.error for top in tops])
    height = _from_logarithm([top.y for top in tops], [top.y_error for top in tops])
    met = [stage.resolved and stage.top.error <= search.precision for stage in stages]
    nearest = [
        min(facts.thresholds, key=lambda name: abs(math.log(facts.thresholds[name]) - top.x))
        for top in tops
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
        | data_var("nearest_theory", along, nearest, "whose threshold is nearest, by ratio", object)
        | data_var("hubs", along, [_named(facts, s.hubs) for s in stages], "largest hubs", object)
        | data_var("switches_on", (along, "hub"), switching, "whether a hub does so here", bool)
    )
    for side in ("below", "above"):
        at = np.array([getattr(stage, side) for stage in stages], dtype=np.int64)
        data |= data_var(f"rate_{side}", along, search.curve.rates[at], f"λ on the side {side}")
        for name in _SIDED:
            pair = curves[name][1][at], curves[f"{name}_error"][1][at]
            data |= with_error(f"{name}_{side}", along, pair, f"{name} at rate_{side}")
        bound = curves["qs_lifespan_is_lower_bound"][1][at]
        data |= data_var(f"qs_lifespan_{side}_is_lower_bound", along, bound, "none was seen", bool)
    return data


def _unresolved(search: Search) -> Variables:
    curve, along = search.curve, "unresolved"
    # Below the QMF threshold nothing can switch on, whatever the doubt.
    gaps = [gap for gap in gaps_of(curve) if gap.high > search.facts.thresholds["qmf"]]
    if not len(curve):
        gaps.append(Gap(0.0, math.inf, "no rate was measured"))
    elif not (search.bounded or curve.ends_deep_in_endemic_phase()):
        gaps.append(Gap(curve.rates[-1], math.inf, "the scan ended short of the endemic phase"))
    gaps += [Gap(low, high, "these rates were not scanned") for low, high in search.unscanned()]
    gaps.sort(key=lambda gap: gap.low)
    hubs = [_named(search.facts, gap.hubs) for gap in gaps]
    return (
        data_var("unresolved_from", along, [gap.low for gap in gaps], "where the range begins")
        | data_var("unresolved_to", along, [gap.high for gap in gaps], "where the range ends")
        | data_var("unresolved_reason", along, [gap.reason for gap in gaps], "why", object)
        | data_var("unresolved_hubs", along, hubs, "hubs whose state depends on the start", object)
    )


def _lifespans(outbreaks: OutbreakSearch) -> Variables:
    series, top, along = outbreaks.series(), outbreaks.top(), "lifespan_rate"
    lifespan = _from_logarithm(series.y, series.error)
    peak = _from_logarithm(top.x, top.error) if top else (math.nan, math.nan)
    endemic = outbreaks.endemic_probability()
    return (
        with_error("lifespan", along, lifespan, "mean duration of the outbreaks that died out")
        | with_error("endemic_probability", along, endemic, "share that reached half the nodes")
        | with_error(
            "lifespan_peak", (), peak, "λ at which the lifespan peaks; NaN if none is clear"
        )
    )
