"""`sisframe.onset`: its arguments, its record and its warnings."""

import json
import math
import os
import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import xarray as xr

from sisframe.analysis.data_vars import Variables
from sisframe.analysis.onset.axis import RATE, Axis
from sisframe.analysis.onset.axis.scouting import lay_out
from sisframe.analysis.onset.branches import Branches, may_be_bistable
from sisframe.analysis.onset.ladder import SPACING
from sisframe.analysis.onset.lifespan import measurements
from sisframe.analysis.onset.lifespan.measurements import USUAL_LONGEST, Lifespans
from sisframe.analysis.onset.lifespan.table import (
    LONG_LIVED,
    USUAL_LASTING,
    lifespan_table,
    persistence_table,
    persistence_thresholds,
    precisions_for,
)
from sisframe.analysis.onset.network_facts import NetworkFacts
from sisframe.analysis.onset.options import Options, checked_options
from sisframe.analysis.onset.outbreaks import OutbreakSearch
from sisframe.analysis.onset.result import bistable_dataset, dataset
from sisframe.analysis.onset.search import Search
from sisframe.analysis.onset.seats import checks
from sisframe.analysis.onset.seats.table import seat_table
from sisframe.analysis.onset.stages import Stage, stages_of
from sisframe.analysis.onset.summary import beyond_the_curve, summary_of
from sisframe.analysis.onset.units import unit_facts, with_recovery_time
from sisframe.analysis.onset.work import Meter, Work, deadline_after
from sisframe.core.provenance import describe, versions
from sisframe.dynamics import Dynamics
from sisframe.errors import ConvergenceWarning, InputError, NetworkWarning
from sisframe.execution.runs.task import Task
from sisframe.execution.workers.coordinator import Coordinator
from sisframe.execution.workers.progress import Progress
from sisframe.graphs.base import GraphProvider
from sisframe.network import Network
from sisframe.network.foreign import ADVICE, as_network
from sisframe.network.temporal import static
from sisframe.plotting.style import field_symbol
from sisframe.samplers import Quasistationary
from sisframe.theories import QuenchedMeanField

_NOT_STORED = (
    "the model's configurations cannot be stored, so runs restart from a hub, which may shift a "
    "peak; set `memoryless = True` on it, or write its `save` and `restore` hooks"
)


def onset(
    graph: Any,
    precision: float = 0.01,
    *,
    dynamics: Dynamics | None = None,
    vary: str = RATE,
    lasting: Any = USUAL_LASTING,
    recovery_time: Any = None,
    seats: bool = True,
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
    """Find from which rate an infection persists, its stages, and which nodes drive each.

    A stage is a peak of the susceptibility χ, measured by the quasistationary method (Mata and
    Ferreira, PRE 91, 012816, 2015). The search chooses its own rates and run lengths. It ends when
    `precision` is met or a limit is reached. What is then unresolved is listed along `unresolved`,
    with a `ConvergenceWarning`.

    Args:
        graph: A provider, a `Network`, a networkx or igraph graph, or a sparse matrix. Of several
            components, the largest is simulated. A temporal network must loop.
        precision: The relative standard error sought on each position.
        dynamics: Any model that can recur. By default it is Markovian SIS, along λ, the infection
            rate over the recovery rate. A `Schedule` in it must have a period.
        vary: The positive field to vary, whose given value is only a place to start. One that
            holds a schedule is varied by a factor on it.
        lasting: Times in infectious periods, or with `recovery_time` such as "10 years". For each,
            `persists_from` is the value at which an established infection lasts so long on average.
        recovery_time: The mean infectious period, such as "14 days", so that the summary speaks in
            days. Timed contacts are then taken to be in seconds, and it sets the model's
            `recovery_rate`; if they have another unit, give a number in that unit.
        seats: Whether to find the part of the network that sustains each stage, check it by
            simulation, and immunize its key nodes.
        seed: Fixes every number, at any worker count and however often the search is resumed,
            unless `budget` ends it. By default one is drawn.
        budget: The seconds after which simulation stops. Building, theories and compiling are not
            cut short.
        max_events: The limit of work: by default 10¹⁰, or 2 × 10⁴ a node if that is more. Below a
            precision of 0.01 the default grows as 1/precision².
        rates: The lowest and highest values to search between.
        lifespan: Whether to add the peak of the lifespan method, with as much work again at most.
        max_qs_lifespan: The infectious periods up to which τ_qs is measured, where that is cheap.
            0 saves the work.
        workers: As in `Simulation.sweep`.
        executor: As in `Simulation.run`.
        store: A folder from which a search that was killed or ran out of `budget` resumes.
        progress: As in `Simulation.run`.

    Returns:
        A dataset whose attribute `summary` says it all in words. It has `persists_from` along
        `lasting`; `position`, `infected_at_peak`, `qs_lifespan_at_peak` and `driver` along
        `transition`; the curves along the field; `in_seat` by `node`; and `threshold` along
        `theory`. A bistable model has no transition, but the branches `prevalence_upper` and
        `prevalence_lower`, which coexist from `bistable_from` to `bistable_to`.

    Example:
        >>> result = sf.onset(sf.graphs.Star(100), precision=0.05, seed=1, max_qs_lifespan=0)
        >>> result.driver.item(), 0.13 < result.position.item() < 0.17
        ('hub', True)
    """
    if not isinstance(graph := as_network(graph), GraphProvider | Network):
        raise InputError(f"onset: graph cannot be {graph!r:.80}; {ADVICE}")
    dynamics, recovery_seconds = with_recovery_time(recovery_time, graph, dynamics, vary)
    options = checked_options(
        precision,
        seed,
        budget,
        max_events,
        rates,
        lifespan,
        store,
        max_qs_lifespan,
        seats,
        dynamics,
        vary,
        lasting,
        recovery_seconds,
    )
    experiment = {"kind": "onset", "graph": graph, "seed": options.seed, **options.model}
    with Progress("Searching", progress) as bar:
        meter = Meter(bar)
        with Coordinator(experiment, workers, executor, store, meter) as coordinator:
            result, _ = search_with(coordinator, meter, graph, options)
    for message in result.attrs["notes"].splitlines():
        warnings.warn(message, NetworkWarning, stacklevel=2)
    for message in result.attrs["doubts"].splitlines():
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return result


def search_with(
    coordinator: Coordinator,
    meter: Meter,
    graph: GraphProvider | Network,
    options: Options,
    sample: int = 0,
) -> tuple[xr.Dataset, Search]:
    """Search the provider's `sample`-th network."""
    work = Work(coordinator, meter, deadline_after(options.budget))
    base = Task(graph, options.dynamics, Quasistationary(), (), (), options.seed, sample)
    meter.expect("building the network", 0.0)
    given = coordinator.network(base)
    meter.expect("solving the theories", 0.0)
    facts = work.wait_for(lambda: NetworkFacts.of(given))
    axis = lay_out(Axis(base, given, options.vary).on(facts.network), work, options.rates)
    max_events = options.max_events or _default_events(facts.network, options.precision)
    search = Search(facts, axis, work, options.precision, max_events, options.rates)
    branches = Branches(axis, work, options.precision, max_events)
    if may_be_bistable(axis) and branches.find(search.limits if options.rates else None):
        axis = attrs.evolve(axis, is_bistable=True)
        search = Search(facts.from_all(), axis, work, options.precision, max_events, options.rates)
        search.out_of_events = not branches.finished
        tables = _tables(search, [], options, branches.lower_end.x)
        result = bistable_dataset(search, branches, tables)
    else:
        work.afterwards = checks.SHARE * options.seats + measurements.SHARE
        search.run()
        stages = stages_of(search.curve, options.precision)
        tables = _tables(search, stages, options, axis.origin * SPACING)
        outbreaks = OutbreakSearch(search) if options.lifespan else None
        if outbreaks:
            outbreaks.run()
        result = dataset(search, stages, tables, outbreaks)
    result = result.assign_coords(lasting=np.array(options.lasting, dtype=np.float64))
    _add_record(result, search, graph, options)
    return result, search


def _tables(search: Search, stages: list[Stage], options: Options, start: float) -> Variables:
    """Measure how long the infection lasts and who drives each stage, once the curve is known."""
    work, lifespans = search.work, Lifespans(search)
    thresholds = persistence_thresholds(search, lifespans, options.lasting, start)
    work.afterwards = checks.SHARE * options.seats
    if options.max_qs_lifespan > LONG_LIVED and len(search.curve):
        lifespans.extend(options.max_qs_lifespan)
    work.afterwards = checks.SHARE / 3
    reference = checks.reference_of(lifespans, stages)
    seats = [checks.Seat()] * len(stages)
    if options.seats:
        seats = checks.Checks(search, stages, reference).seats()
    return (
        lifespan_table(search, lifespans, stages)
        | persistence_table(search, thresholds, options.lasting)
        | seat_table(search, seats, reference)
    )


def _add_record(result: xr.Dataset, search: Search, graph: Any, options: Options) -> None:
    facts, network = search.facts, search.facts.network
    record = {"kind": "onset", "graph": describe(graph), **options.described()}
    notes = [*facts.notes, *[_NOT_STORED] * (not options.dynamics.can_be_stored())]
    result.attrs |= {"dynamics": f"{options.dynamics!r:.2000}"} if options.model else {}
    result.attrs |= {
        "kind": "onset",
        "rises": int(search.axis.sign > 0),
        "graph": f"{graph!r:.2000}",
        "seed": options.seed,
        "precision": options.precision,
        "n_nodes": network.n_nodes,
        "n_edges": network.n_edges,
        "weighted": int(network.weighted),
        "mean_degree": float(network.degrees.mean()),
        "mean_square_degree": float((network.degrees**2.0).mean()),
        "largest_degree": int(network.degrees.max()),
        "largest_eigenvalue": 1 / QuenchedMeanField().threshold(static(network)),
        "network_fingerprint": facts.given.fingerprint,
        "events": search.work.events,
        "max_events": search.max_events,
        "ended_by": _ending(search, result),
        "notes": "\n".join(notes),
        "sisframe_version": versions()["sisframe"],
        "provenance": json.dumps({**record, "versions": versions()}),
    }
    result.attrs |= unit_facts(search.axis, graph, options.recovery_seconds)
    result.attrs["doubts"] = "\n".join(_doubts(search, result, options))
    result.attrs["summary"] = summary_of(result)


def _default_events(network: Network, precision: float) -> float:
    return max(1e10, 2e4 * network.n_nodes) * max(1.0, (0.01 / precision) ** 2)


def _ending(search: Search, result: xr.Dataset) -> str:
    if search.work.out_of_time:
        return "budget"
    settled = not result.sizes["unresolved"] and result.precision_met.all()
    return "precision" if settled and not search.out_of_events else "max_events"


def _doubts(search: Search, result: xr.Dataset, options: Options) -> list[str]:
    ending, symbol, found = result.attrs["ended_by"], field_symbol(result), []
    limit = options.budget if ending == "budget" else result.attrs["max_events"]
    option = "budget (--budget)" if ending == "budget" else "max_events (--max-events)"
    advice = f"raise {option} from {limit:g}"
    if "bistable_from" in result:
        found = [f"the search was cut short, so the range is rough; {advice}"]
        return found * (ending != "precision") + _lasting_doubts(search, result, options, advice)
    if ending == "budget" and search.finished:
        found.append(f"the time ran out after the stages were found; {advice}")
    elif ending != "precision":
        found.append(f"the search was cut short, so a low peak may be missing; {advice}")
    for k in range(result.sizes["transition"]):
        stage = result.isel(transition=k)
        if not stage.precision_met:
            found.append(
                f"the transition near {symbol} = {stage.position.item():.3g} is located only to "
                f"{(stage.position_error / stage.position).item():.1%}"
            )
    for k in range(result.sizes["unresolved"]):
        gap = result.isel(unresolved=k)
        found.append(
            f"{symbol} from {gap.unresolved_from.item():.3g} to {gap.unresolved_to.item():.3g} is "
            f"unresolved: {gap.unresolved_reason.item()}"
        )
    found += _lasting_doubts(search, result, options, advice)
    if options.lifespan:
        error = (result.lifespan_peak_error / result.lifespan_peak).item()
        if math.isnan(error):
            found.append("the lifespan method shows no peak that stands clear of the noise")
        elif error > options.precision:
            found.append(f"the lifespan method's peak is located only to {error:.1%}; {advice}")
    return found


def _lasting_doubts(search: Search, result: xr.Dataset, options: Options, advice: str) -> list[str]:
    found = []
    for time, precision in precisions_for(search, options.lasting).items():
        named = time in options.lasting
        data, name = (
            (result.sel(lasting=time), "persists_from")
            if named
            else (result, "qs_lifespan_divergence")
        )
        if data[name].item() in (0, math.inf):
            continue
        error = (data[f"{name}_error"] / data[name]).item()
        rate = f"the rate from which it lasts {time:g} infectious periods"
        if math.isnan(error) and (beyond_the_curve(result, time) is None or not options.rates):
            found.append(f"{rate} was not found; {advice}")
        elif error > precision:
            found.append(f"{rate} is located only to {error:.1%}; {advice}")
    return found
