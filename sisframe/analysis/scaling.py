"""How the stages of an onset move and spread as the network grows."""

import itertools
import json
import math
import os
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np
import xarray as xr

from sisframe import fields
from sisframe.analysis import finite_size
from sisframe.analysis.data_vars import Variables, data_var, with_error
from sisframe.analysis.onset.axis import RATE
from sisframe.analysis.onset.call import search_with
from sisframe.analysis.onset.options import checked_options
from sisframe.analysis.onset.search import Search
from sisframe.analysis.onset.work import Meter
from sisframe.analysis.peaks import FloatArray
from sisframe.core.provenance import describe, versions
from sisframe.core.uncertainty import mean_of_repeats
from sisframe.dynamics import Dynamics
from sisframe.errors import ConvergenceWarning, InputError, NetworkWarning
from sisframe.execution.runs.grid import known_length, positive_count
from sisframe.execution.workers.coordinator import Coordinator
from sisframe.execution.workers.progress import Progress
from sisframe.graphs.base import GraphProvider
from sisframe.plotting.style import field_symbol

# A search takes seconds at the least, and they run one after another: so many would take weeks.
MOST_SEARCHES = 10**6

_USUAL_OFFSET, _SHARE = 0.012, 0.05  # in λ for Markovian SIS, or else of the position
STAGES = ("first", "long_lived", "last")
_QUANTITIES = {
    "position": "λ of the stage",
    "prevalence": "ρ at the position plus the offset",
    "participation_ratio": "Φ at the position plus the offset",
}


def size_scaling(
    graph: GraphProvider | Callable[[int], GraphProvider],
    sizes: Iterable[int],
    *,
    dynamics: Dynamics | None = None,
    vary: str = RATE,
    networks: int = 4,
    offset: float | None = None,
    decay: float | None = None,
    precision: float = 0.01,
    seed: int | None = None,
    max_events: float | None = None,
    rates: Any = None,
    workers: int | None = None,
    executor: Any = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Run `onset` on `networks` samples of each size, fit the stages against size, and extrapolate.

    `graph` is a provider whose `n` takes each of `sizes`, or a function from a size to a provider.
    The `stage` is "first" or "last", the outermost peaks of χ, or "long_lived", where τ_qs passes
    10⁴ infectious periods. Each has its mean `position` by size, and the `prevalence` and
    `participation_ratio` at `offset` above it, with the powers of N that they follow, such as
    `prevalence_exponent`. Near 0 means endemic; near −1, localized (Mata and Ferreira, PRE 91,
    012816, 2015, Figs. 5, 6 and 11). Each `theory` gives a `threshold` on the same networks.
    By default `offset` is 0.012, or with `dynamics` or `vary` 5% of the position.

    `position_limit` is λ∞ in λ(N) = λ∞ + a N^(−b). The exponent b is `decay`, or else is fitted,
    which takes three sizes and is better with five. The number of sizes times `networks` can be at
    most 10⁶. `precision`, `seed`, `max_events`, `rates`, `workers`, `executor`, `store` and
    `progress` are as for `onset`.
    """
    networks = positive_count("networks", networks)
    providers = _providers(graph, _ordered_sizes(sizes, networks))
    if offset is not None and not (fields.is_number(offset) and 0 <= offset < math.inf):
        raise InputError(f"size_scaling: offset={offset!r} is not valid; give a rate, 0 or more")
    if decay is not None and not (fields.is_number(decay) and 0 < decay <= 10):
        raise InputError(
            f"size_scaling: decay={decay!r} is not valid; give one in (0, 10], or None"
        )
    options = checked_options(
        precision, seed, None, max_events, rates, False, store, dynamics=dynamics, vary=vary
    )
    offset = _USUAL_OFFSET if offset is None and not options.model else offset
    experiment = {"kind": "size_scaling", "seed": options.seed, **options.model}
    found, doubts, predicted, notes = [], [], [], []
    with Progress("Scaling", progress) as bar:
        total, done = networks * sum(providers), 0
        for (size, provider), sample in itertools.product(providers.items(), range(networks)):
            meter = Meter(bar, done / total, (done := done + size) / total)
            # A coordinator of its own lets each network go when its search ends.
            with Coordinator(experiment, workers, executor, store, meter) as coordinator:
                searched, search = search_with(coordinator, meter, provider, options, sample)
                values, doubt = _stages(searched, search, offset)
            predicted.append(dict(search.axis.thresholds))
            notes += searched.attrs["notes"].splitlines()
            del search  # it holds the network
            found.append(values)
            doubts.append(doubt)
    shape = (len(providers), networks)
    result = _dataset(np.array(list(providers)), np.reshape(found, (*shape, 3, 3, 2)), decay)
    counts, texts = zip(*doubts, strict=True)
    result = result.assign(
        data_var("n_transitions", ("size", "network"), np.reshape(counts, shape), "peaks of χ", int)
        | data_var("doubts", ("size", "network"), np.reshape(texts, shape), "left open", object)
        | _thresholds(predicted, shape)
    )
    record = {"graphs": describe(list(providers.values())), **options.described()}
    record |= {"networks": networks, "offset": offset, "decay": decay, "versions": versions()}
    result.attrs = {
        "kind": "size_scaling",
        "seed": options.seed,
        "offset": math.nan if offset is None else float(offset),
        **{name: searched.attrs[name] for name in ("vary", "dynamics") if name in searched.attrs},
        "sisframe_version": versions()["sisframe"],
        "provenance": json.dumps(record),
    }
    if notes:
        warnings.warn(f"size_scaling: in some searches, {notes[-1]}", NetworkWarning, stacklevel=2)
    _warn(counts, texts)
    return result


def _ordered_sizes(sizes: Any, networks: int) -> list[int]:
    """The different sizes, rising. Too many searches are refused before any list is made."""
    given = sizes if isinstance(sizes, Iterable) else [sizes]
    count, bound = known_length(given), ""
    if count is None:  # a generator, which may never end
        given = list(itertools.islice(given, MOST_SEARCHES // networks + 1))
        count, bound = len(given), " or more"
    if count * networks > MOST_SEARCHES:
        raise InputError(
            f"size_scaling: networks={networks:,} at each of {count:,}{bound} sizes is above the "
            f"limit of {MOST_SEARCHES:,} searches; give fewer networks or sizes"
        )
    ordered = sorted({positive_count("size_scaling: a size", size) for size in given})
    if len(ordered) < 2:
        raise InputError(
            f"size_scaling: sizes={ordered} is too few; give two different ones or more"
        )
    return ordered


def _providers(graph: Any, ordered: list[int]) -> dict[int, GraphProvider]:
    advice = "give a provider with a field n, or a function such as lambda n: graphs.Star(n - 1)"
    if isinstance(graph, GraphProvider) and "n" in attrs.fields_dict(type(graph)):
        return {size: attrs.evolve(graph, n=size) for size in ordered}  # type: ignore[call-arg]
    if not callable(graph):
        raise InputError(f"size_scaling: {graph!r:.80} has no size to vary; {advice}")
    providers = {size: graph(size) for size in ordered}
    for size, provider in providers.items():
        if not isinstance(provider, GraphProvider):
            raise InputError(f"size_scaling: graph({size}) gave {provider!r:.80}; {advice}")
    return providers


def _stages(
    result: xr.Dataset, search: Search, offset: float | None
) -> tuple[FloatArray, tuple[int, str]]:
    """Values and errors by stage and quantity, then the number of peaks and what is in doubt."""
    peaks = np.column_stack([result.position, result.position_error])
    first, last = peaks[[0, -1]] if len(peaks) else np.full((2, 2), np.nan)
    long_lived = result.qs_lifespan_divergence.item(), result.qs_lifespan_divergence_error.item()
    values, doubts = np.full((3, 3, 2), np.nan), result.attrs["doubts"].splitlines()
    if "bistable_from" in result:
        doubts.append("the model is bistable, so it has no stage to follow; use onset at each size")
    values[:, 0] = first, long_lived if 0 < long_lived[0] < math.inf else (math.nan,) * 2, last
    for row in values[np.isfinite(values[:, 0, 0])]:
        position, error = row[0]
        beside = _beside(position, offset, search.axis.sign)
        search.converge(rung := search.axis.rung(beside), math.inf, "measuring past a stage")
        point = search.points[rung]
        measured = np.array([point.infected / result.attrs["n_nodes"], point.participation])
        for k, name in enumerate(("prevalence", "participation_ratio")):
            # The rate is only as well known as the position.
            slope = np.interp(
                beside, result[result.attrs["vary"]], result[f"{name}_log_derivative"]
            )
            measured[k, 1] = math.hypot(
                measured[k, 1], measured[k, 0] * np.nan_to_num(slope) * error
            )
        values[values[:, 0, 0] == position, 1:] = measured
        doubts += [f"at {field_symbol(result)} = {beside:.3g}, {point.doubt}"] * bool(point.doubt)
    return values, (len(peaks), "; ".join(doubts))


def _beside(position: float, offset: float | None, sign: int) -> float:
    """The value at the offset from a position, on the side where the epidemic is on."""
    beside = position + sign * (_SHARE * position if offset is None else offset)
    if beside <= 0:
        raise InputError(
            f"size_scaling: offset={offset:g} leads from {position:.3g} to below zero; give less"
        )
    return beside


def _dataset(sizes: Any, found: FloatArray, decay: float | None) -> xr.Dataset:
    data: Variables = {}
    for k, (name, text) in enumerate(_QUANTITIES.items()):
        values, errors = found[..., k, 0], found[..., k, 1]
        mean, error = mean_of_repeats(values, errors, axis=1)
        columns = [(sizes, mean[:, stage], error[:, stage]) for stage in range(len(STAGES))]
        fits = [finite_size.power_law(*column) for column in columns]
        data |= with_error(name, ("size", "stage"), (mean, error), f"{text}, mean over networks")
        data |= with_error(
            f"{name}_by_network", ("size", "network", "stage"), (values, errors), text
        )
        exponents = np.transpose([fit.exponent for fit in fits])
        data |= with_error(f"{name}_exponent", "stage", exponents, f"{name} ∝ N to this power")
        if name == "position":
            limits = [finite_size.approach(*column, decay) for column in columns]
            fits = limits if decay or len(sizes) > 2 else fits
            limit, decays = np.transpose([(fit.limit, fit.exponent) for fit in limits], (1, 2, 0))
            data |= with_error("position_limit", "stage", limit, "λ∞ in λ∞ + a N^(−b)")
            data |= with_error("position_decay", "stage", decays, "b in λ∞ + a N^(−b)")
        curves = np.transpose([fit.curve for fit in fits])
        data |= data_var(f"{name}_fit", ("size", "stage"), curves, "the fitted curve")
    stages = np.array(STAGES, dtype=object)
    return xr.Dataset(data, {"size": sizes, "network": range(found.shape[1]), "stage": stages})


def _thresholds(predicted: list[dict[str, float]], shape: tuple[int, int]) -> Variables:
    names = list(dict.fromkeys(name for each in predicted for name in each))
    rows = [[each.get(name, np.nan) for name in names] for each in predicted]
    values = np.reshape(rows, (*shape, len(names)))
    mean = mean_of_repeats(values, np.zeros_like(values), axis=1)
    return (
        data_var("theory", "theory", names, "the theory's name", object)
        | with_error("threshold", ("size", "theory"), mean, "predicted λ, mean over networks")
        | data_var("threshold_by_network", ("size", "network", "theory"), values, "predicted λ")
    )


def _warn(counts: tuple[int, ...], doubts: tuple[str, ...]) -> None:
    messages = []
    if doubtful := [text for text in doubts if text]:
        messages.append(
            f"{len(doubtful)} of {len(doubts)} searches left doubts (see `doubts`), such as: "
            f"{doubtful[0]}"
        )
    if min(counts) < min(max(counts), 2):
        messages.append(
            f"the networks have from {min(counts)} to {max(counts)} peaks (see `n_transitions`), "
            "so the first and last are not the same stages in all; use larger sizes"
        )
    for message in messages:
        warnings.warn(f"size_scaling: {message}", ConvergenceWarning, stacklevel=3)
