"""`sisframe.onset`: its arguments, its record and its warnings."""

import json
import math
import os
import secrets
import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import xarray as xr

from sisframe import fields
from sisframe.analysis.onset.divergence import LONG_LIVED, divergence_requests
from sisframe.analysis.onset.lifespans import USUAL_LONGEST, Lifespans
from sisframe.analysis.onset.network_facts import NetworkFacts
from sisframe.analysis.onset.outbreaks import OutbreakSearch
from sisframe.analysis.onset.result import dataset
from sisframe.analysis.onset.search import Search
from sisframe.analysis.onset.work import Meter, Work, deadline_after
from sisframe.core.provenance import describe, versions
from sisframe.dynamics import MarkovSIS
from sisframe.errors import ConvergenceWarning, InputError, NetworkWarning
from sisframe.execution.runs.task import Task
from sisframe.execution.store.folder import stored_seed
from sisframe.execution.workers.coordinator import Coordinator
from sisframe.execution.workers.progress import Progress
from sisframe.graphs.base import GraphProvider
from sisframe.network import Network
from sisframe.samplers import Quasistationary


@attrs.frozen
class Options:
    """The settings that decide a search's numbers, besides the network."""

    precision: float
    seed: int
    budget: float | None = None
    max_events: float | None = None
    rates: tuple[float, float] | None = None
    lifespan: bool = False
    max_qs_lifespan: float = 0.0


def onset(
    graph: GraphProvider | Network,
    precision: float = 0.01,
    *,
    seed: int | None = None,
    budget: float | None = None,
    max_events: float | None = None,
    rates: Sequence[float] | None = None,
    lifespan: bool = False,
    max_qs_lifespan: float = USUAL_LONGEST,
    workers: int | None = None,
    executor: Any = None,
    store: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Find every peak of the susceptibility χ(λ) of Markovian SIS, and explain each.

    λ is the infection rate over the recovery rate. The search runs from half the QMF threshold to
    well inside the endemic phase, or between the two `rates`, by the quasistationary method (Mata
    and Ferreira, PRE 91, 012816, 2015). Of several components, it simulates the largest.

    `precision` is the relative error sought on each position. The search ends when that is met,
    after `max_events` of work (by default 1e10 or more, by size and precision), or after `budget`
    seconds. What is then unresolved is listed along `unresolved`, with a `ConvergenceWarning`.
    `lifespan` adds the peak of the lifespan method, with as much work again at most.
    τ_qs is measured up to `max_qs_lifespan` where that is cheap; 0 saves the work.

    Where a part of the network switches too slowly for plain runs, its rates of ignition and
    extinction are measured by splitting, and listed along `part`.

    The result has `position`, `position_error`, `height`, `kind`, `hubs` and `nearest_theory`
    along `transition`, the curves along `infection_rate`, and `threshold` along `theory`.

    `workers`, `executor` and `store` are as in `Simulation.sweep`. Unless `budget` ends the search,
    the `seed` fixes every number, at any worker count and however often it is resumed.
    """
    if not isinstance(graph, GraphProvider | Network):
        raise InputError(
            f"onset: graph cannot be {graph!r:.80}; give a provider such as graphs.Star(300), or "
            "a Network from sisframe.read or Network.from_…"
        )
    options = checked_options(
        precision, seed, budget, max_events, rates, lifespan, store, max_qs_lifespan
    )
    experiment = {"kind": "onset", "graph": graph, "seed": options.seed}
    with Progress("Searching", progress) as bar:
        meter = Meter(bar)
        with Coordinator(experiment, workers, executor, store, meter) as coordinator:
            result, _ = search_with(coordinator, meter, graph, options)
    for message in result.attrs["notes"].splitlines():
        warnings.warn(message, NetworkWarning, stacklevel=2)
    for message in result.attrs["doubts"].splitlines():
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return result


def checked_options(
    precision: Any,
    seed: Any,
    budget: Any,
    max_events: Any,
    rates: Any,
    lifespan: Any,
    store: Any,
    max_qs_lifespan: Any = 0.0,
) -> Options:
    """The options, or an error that names the bad one."""

    def number(name: str, value: Any, low: float, high: float, expected: str) -> float:
        if not (fields.is_number(value := fields.plain(value)) and low <= value <= high):
            raise InputError(f"onset: {name}={value!r} is not valid; give {expected}")
        return float(value)

    precision = number("precision", precision, 1e-4, 0.25, "a relative error from 1e-4 to 0.25")
    if budget is not None:
        budget = number("budget", budget, 1e-9, math.inf, "a number of seconds above zero")
        budget = budget if budget < math.inf else None
    if max_events is not None:
        max_events = number("max_events", max_events, 1e6, 1e18, "a number from 1e6 to 1e18")
    if rates is not None:
        expected = "the lowest and the highest rate, above zero and at least 5% apart"
        pair = list(rates) if hasattr(rates, "__len__") and len(rates) == 2 else []
        if len(pair) != 2:
            raise InputError(f"onset: rates={rates!r:.80} is not valid; give {expected}")
        low = number("rates[0]", pair[0], 1e-100, 1e100, expected)
        rates = low, number("rates[1]", pair[1], 1.05 * low, 1e100, expected)
    if lifespan not in (False, True):
        raise InputError(f"onset: lifespan={lifespan!r} is not valid; give True or False")
    longest = number("max_qs_lifespan", max_qs_lifespan, 0, 1e100, "a time from 0 to 1e100")
    if seed is None:
        seed = stored_seed(store)
    seed = secrets.randbits(63) if seed is None else fields.whole(seed)
    if not (type(seed) is int and 0 <= seed < 2**63):
        raise InputError(f"onset: seed={seed!r} is not valid; give a whole number in [0, 2**63)")
    return Options(precision, seed, budget, max_events, rates, bool(lifespan), longest)


def search_with(
    coordinator: Coordinator,
    meter: Meter,
    graph: GraphProvider | Network,
    options: Options,
    sample: int = 0,
) -> tuple[xr.Dataset, Search]:
    """Search the provider's `sample`-th network."""
    work = Work(coordinator, meter, deadline_after(options.budget))
    base = Task(graph, MarkovSIS(0.0), Quasistationary(), (), (), options.seed, sample)
    meter.expect("building the network", 0.0)
    given = coordinator.network(base)
    meter.expect("solving the theories", 0.0)
    facts = coordinator.interruptibly(lambda: NetworkFacts.of(given))
    if facts.network is not facts.given:
        base = attrs.evolve(base, graph=facts.network)
    max_events = options.max_events or _default_events(facts.network, options.precision)
    search = Search(facts, base, work, options.precision, max_events, options.rates)
    search.run()
    lifespans = Lifespans(search, base)
    if options.max_qs_lifespan > LONG_LIVED:
        lifespans.extend(options.max_qs_lifespan)
    outbreaks = OutbreakSearch(search, base) if options.lifespan else None
    if outbreaks:
        outbreaks.run()
    result = dataset(search, lifespans, outbreaks)
    record = {"kind": "onset", "graph": describe(graph), **attrs.asdict(options)}
    network = facts.network
    result.attrs = {
        "kind": "onset",
        "graph": f"{graph!r:.2000}",
        "seed": options.seed,
        "precision": options.precision,
        "n_nodes": network.n_nodes,
        "n_edges": network.n_edges,
        "mean_degree": float(network.degrees.mean()),
        "mean_square_degree": float((network.degrees**2.0).mean()),
        "largest_degree": int(network.degrees.max()),
        "network_fingerprint": facts.given.fingerprint,
        "events": work.events,
        "max_events": max_events,
        "ended_by": _ending(search, result),
        "notes": "\n".join(facts.notes),
        "sisframe_version": versions()["sisframe"],
        "provenance": json.dumps({**record, "versions": versions()}),
    }
    result.attrs["doubts"] = "\n".join(_doubts(search, result, options))
    return result, search


def _default_events(network: Network, precision: float) -> float:
    return max(1e10, 2e4 * network.n_nodes) * max(1.0, (0.01 / precision) ** 2)


def _ending(search: Search, result: xr.Dataset) -> str:
    if search.work.out_of_time:
        return "budget"
    settled = not result.sizes["unresolved"] and result.precision_met.all()
    return "precision" if settled and not search.out_of_events else "max_events"


def _doubts(search: Search, result: xr.Dataset, options: Options) -> list[str]:
    ending, found = result.attrs["ended_by"], []
    limit = options.budget if ending == "budget" else result.attrs["max_events"]
    advice = f"raise {'budget' if ending == 'budget' else 'max_events'} from {limit:g}"
    if ending != "precision":
        found.append(f"the search was cut short, so a low peak may be missing; {advice}")
    for k in range(result.sizes["transition"]):
        stage = result.isel(transition=k)
        if not stage.precision_met:
            found.append(
                f"the transition near λ = {stage.position.item():.3g} is located only to "
                f"{(stage.position_error / stage.position).item():.1%}"
            )
    for k in range(result.sizes["unresolved"]):
        gap = result.isel(unresolved=k)
        found.append(
            f"λ from {gap.unresolved_from.item():.3g} to {gap.unresolved_to.item():.3g} is "
            f"unresolved: {gap.unresolved_reason.item()}"
        )
    if ending == "precision" and any(divergence_requests(search.curve, options.precision)):
        found.append(f"the rate at which τ_qs diverges was too costly to pin down; {advice}")
    if options.lifespan:
        error = (result.lifespan_peak_error / result.lifespan_peak).item()
        if math.isnan(error):
            found.append("the lifespan method shows no peak that stands clear of the noise")
        elif error > options.precision:
            found.append(f"the lifespan method's peak is located only to {error:.1%}; {advice}")
    return found
