"""Turns the sums of a `Scan` into estimates, by rate. Times are in time scales."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.analysis.onset.slow.parts import LONG_ENOUGH, MOST_ACTIVE, OFTEN
from sisframe.analysis.onset.strengths import drawn_nodes, star_of, strengths_of
from sisframe.core.uncertainty import standard_error
from sisframe.core.variable import Variable
from sisframe.dynamics import Compartmental
from sisframe.dynamics.compartmental import sis_rules
from sisframe.hooks import Batches, Context

SAMPLE_SIZE = 4096  # nodes, by which a run tells where the infected are
LANES_REACH = 300  # a node with the activity ρ_i is listed for about so many times that share


def summarize(
    batches: Batches, context: Context, hubs: tuple[int, ...], moments: tuple[str, ...]
) -> dict[str, Variable]:
    """All that a search needs. `moments` names the tallies of χ by phase, if it has such."""
    state, rates = (
        batches.state,
        context.engine.rates or (getattr(context.dynamics, "infection_rate", 0.0),),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        found = _of_counts(batches, len(rates), context, moments)
        found |= _of_nodes(state, rates, context, hubs)
    found["died_out"] = np.arange(len(rates)) < state.lost, None
    by_hub = [("infection_rate", rates), ("hub", list(hubs))]
    axes = {
        "noise_by_batch": [by_hub[0], ("batch", list(range(len(batches))))],
        "node_activity": [by_hub[0], ("node", found.pop("nodes"))],
        "drawn_activity": [by_hub[0], ("drawn", np.arange(found["drawn_activity"][0].shape[1]))],
        "sampled_activity": [("rate_and_node", found.pop("sampled"))],
    }
    return {
        name: Variable(
            value,
            error,
            axes=dict(axes.get(name, by_hub[: np.ndim(value)])),
            caveat="is NaN where a coupled rate died out, or too little was seen",
        )
        for name, (value, error) in found.items()
    }


def _of_nodes(state: Any, rates: Any, context: Context, hubs: tuple[int, ...]) -> dict[str, Any]:
    network = context.network
    nodes, at_hubs = np.arange(network.n_nodes if context.several else 0), np.array(hubs, int)
    drawn = drawn_nodes(network)[: None if network.n_nodes > SAMPLE_SIZE else 0]  # past the sample
    if not context.several:  # a column past the last stands for the nodes never seen
        nodes = state.seen[: state.n_seen + 1]
        at_hubs, drawn = (
            np.where(state.column[each], state.column[each] - 1, state.n_seen)
            for each in (at_hubs, drawn)
        )
    sums, weights = state.activity[..., : len(nodes)], state.surveyed
    total = sums.sum(axis=0)
    # Noise would inflate each ρ_i², so all products are of separate periods of the run.
    products = np.einsum("pri,ri->pr", sums, total, dtype=np.float64)
    products -= np.einsum("pri,pri->pr", sums, sums, dtype=np.float64)
    sizes = sums.sum(axis=2, dtype=np.float64)
    squares = sizes * (sizes.sum(axis=0) - sizes) / network.n_nodes
    left_out = (squares.sum(axis=0) - 2 * squares) / (products.sum(axis=0) - 2 * products)
    others = (total[:, at_hubs] - sums[:, :, at_hubs]) / (weights.sum(0) - weights)[..., None]
    activity = total / weights.sum(axis=0)[:, None].astype(np.float32)
    kept = _most_active(
        activity, MOST_ACTIVE * (context.sampler.average >= LONG_ENOUGH * state.scale)
    )
    columns, sampled = zip(*map(sampled_nodes, np.nan_to_num(activity)), strict=True)
    events, rings = _work(activity, nodes, rates, context)
    return {
        "nodes": nodes[kept],
        "node_activity": (activity[:, kept], None),
        "sampled": np.concatenate(
            [k * network.n_nodes + nodes[each].astype(np.int64) for k, each in enumerate(columns)]
        ),
        "sampled_activity": (np.concatenate(sampled), None),
        "drawn_activity": (activity[:, drawn], None),
        "participation_ratio": (squares.sum(axis=0) / products.sum(axis=0), _error(left_out)),
        "hub_activity": (activity[:, at_hubs].astype(np.float64), _error(others)),
        "star_share": (_star_shares(activity, star_of(network, hubs)[nodes], len(hubs)), None),
        "events_per_time": (events, None),
        "rings_per_time": (rings, None),
    }


def sampled_nodes(activity: Any) -> tuple[NDArray[np.intp], Any]:
    """At most `SAMPLE_SIZE` columns, and activities whose sum over any set has the right mean.

    The most active are kept as they are. Each of the others stands for several like it.
    """
    if np.count_nonzero(activity) <= SAMPLE_SIZE:
        return (columns := np.flatnonzero(activity)), activity[columns]
    least = activity.sum() / SAMPLE_SIZE
    taken = np.floor(np.cumsum(np.minimum(activity / least, 1), dtype=np.float64) + 0.5)
    columns = np.flatnonzero(np.diff(taken, prepend=0))
    return columns, np.maximum(activity[columns], least)


def _work(activity: Any, nodes: Any, rates: Any, context: Context) -> Any:
    """The events of one realization and the rings of lanes in a time scale, or NaN if not SIS."""
    model, network = context.dynamics, context.network
    if not (rules := isinstance(model, Compartmental) and sis_rules(model)):
        return np.full((2, len(rates)), np.nan)
    (out, into), rates = rules[0].factors(network), context.engine.rates or (rules[0].rate,)
    factor = (out if isinstance(out, float) else out[nodes]) * np.mean(into) * context.time_scale
    contacts = strengths_of(network)[nodes] * factor
    rings = [
        (np.minimum(LANES_REACH * each, 1) * (1 + rate * contacts)).sum()
        for each, rate in zip(activity, rates, strict=True)
    ]
    return activity.sum(axis=1) + rates * np.einsum("ri,i->r", activity, contacts), np.array(rings)


def _error(left_out: Any) -> Any:
    return (len(left_out) - 1) * standard_error(left_out, correlated=False)


def _most_active(activity: Any, most: int) -> NDArray[np.intp]:
    """The columns of the nodes that are often infected at some rate, unless they are too many."""
    columns = np.flatnonzero(activity.max(axis=0) >= OFTEN / 4 if most else ())
    return columns if len(columns) <= most else columns[:0]


def _star_shares(activity: Any, stars: Any, n_hubs: int) -> NDArray[np.float64]:
    """The share of the infected on each hub's star, by rate."""
    on_star = np.flatnonzero(stars >= 0)
    sums = [np.bincount(stars[on_star], each[on_star], n_hubs) / each.sum() for each in activity]
    return np.array(sums, dtype=np.float64)


def _within_phases(sums: Any) -> tuple[Any, Any]:
    """The mean and the variance at one phase, averaged over the phases, then less each batch."""
    total = sums.sum(axis=1, keepdims=True)
    count, first, second = np.concatenate([total, total - sums], axis=1)
    variances = np.maximum(second - first**2 / count.clip(1), 0).sum(axis=-1)
    return first.sum(axis=-1) / count.sum(axis=-1), variances / (count - 1).clip(0).sum(axis=-1)


def _of_counts(
    batches: Batches, n_rates: int, context: Context, moments: tuple[str, ...]
) -> dict[str, Any]:
    """The estimates from the number infected, each with its error or None."""
    state, names = batches.state, ("first", "second", "extinctions")
    sums = np.array([batches.weights, *map(batches.sums, names)])[..., :n_rates]
    total = sums.sum(axis=1, keepdims=True)
    totals = np.concatenate([total, total - sums], axis=1)  # then less each batch in turn
    infected, dying = state.reference + totals[1] / totals[0], totals[3] / totals[0] * state.scale
    first, second = totals[1:3] / totals[0]
    variance = np.maximum(second - first**2, 0)
    if moments:
        first, variance = _within_phases(np.array([*map(batches.sums, moments)]))
    chi = variance / (state.reference + first)
    estimates = np.array([infected / context.network.n_nodes, chi, dying])
    (share, chi, dying), errors = estimates[:, 0], batches.error(estimates[:, 1:].swapaxes(0, 1))
    moves = infected[1:] - infected[0]
    halves = np.stack([half.sum(axis=1) for half in np.array_split(sums, 2, axis=1)], axis=1)
    scatter = ((moves - moves.mean(axis=0)) ** 2).sum(axis=0) / (len(moves) - 1)
    stretches = scatter / standard_error(moves) ** 2
    noise = (estimates[1, 1:] - estimates[1, 1:].mean(axis=0)).T
    # On so few batches, allowing for a long memory overstates an error by a fifth if there is none.
    squares, lagged = (noise**2).sum(axis=1), np.einsum("rb,rb->r", noise[:, 1:], noise[:, :-1])
    brief_memory = np.sqrt(np.maximum(squares + 2 * lagged, 0.7 * squares))
    errors[1] = np.where(stretches > len(moves) / 3, brief_memory, errors[1])
    duration = state.batch * state.length / state.scale
    time = np.full(n_rates, duration * max(context.engine.runs_at_once(), 1))
    return {
        "prevalence": (share, errors[0]),
        "susceptibility": (chi, errors[1]),
        "qs_lifespan": (np.where(dying > 0, 1 / dying, time), errors[2] / dying**2),
        "qs_lifespan_is_lower_bound": (dying == 0, None),
        "independent_stretches": (stretches, None),
        "drift": (np.diff(halves[1] / halves[0], axis=0)[0] / np.sqrt(variance[0]), None),
        "noise_by_batch": (noise / np.linalg.norm(noise, axis=1, keepdims=True), None),
        "summed_time": (time, None),
        "average_time": (duration, None),
        "relax_time": (state.relaxed_at / state.scale, None),
    }
