"""The seats in a search's result, and who is active at which rate."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sisframe.analysis.data_vars import Variables, data_var, with_error
from sisframe.analysis.onset.axis import RATE
from sisframe.analysis.onset.network_facts import NetworkFacts, named
from sisframe.analysis.onset.search import Search
from sisframe.analysis.onset.seats.checks import Seat
from sisframe.analysis.onset.stages import Stage
from sisframe.analysis.peaks import FloatArray

_DRAWN_NODES, _DRAWN_EDGES = 2500, 12_000  # a larger network makes no readable picture
_SWITCHED_ON = 0.05  # how often a node is then infected, as a share of the most that it can be
_CHANGED = {
    "alone": ("seat_alone", "the seat alone"),
    "without": ("without_seat", "the network without this seat and earlier ones"),
    "immunized": ("immunized", "the network without these key nodes and earlier ones"),
}


def seat_table(search: Search, stages: Sequence[Stage], seats: Sequence[Seat]) -> Variables:
    """Each stage's driver, seat and key nodes, and the onsets of the changed networks."""
    facts, along = search.facts, "transition"
    data = (
        data_var("driver", along, [s.driver for s in seats], "hub, cluster or bulk", object)
        | data_var("seat_size", along, [len(s.nodes) for s in seats], "0 for the bulk", np.int64)
        | data_var("seat_confirmed", along, [s.confirmed for s in seats], "by simulation", bool)
        | data_var(
            "key_nodes", along, [named(facts, s.keys, 3) for s in seats], "first few", object
        )
    )
    for name, field, text in (
        ("in_seat", "nodes", "whether it belongs to the seat"),
        ("is_key_node", "keys", "whether it is one of those immunized"),
    ):
        marks = np.zeros((len(seats), facts.network.n_nodes), dtype=bool)
        for row, seat in zip(marks, seats, strict=True):
            row[getattr(seat, field)] = True
        data |= data_var(name, (along, "node"), _on_given(facts, marks, False), text, bool)
    for field, (suffix, text) in _CHANGED.items():
        x, error = np.reshape([getattr(seat, field) for seat in seats], (-1, 2)).T
        name, position = f"position_{suffix}", search.axis.values(x)
        pair = position, np.where(np.isinf(x), 0.0, np.nan_to_num(position) * error)
        data |= with_error(name, along, pair, f"first peak of {text}; a bound if it has no error")
    return data | _shares_infected(search, seats) | _drawing(search, stages)


def _on_given(facts: NetworkFacts, values: Any, fill: Any) -> Any:
    """From the nodes that were simulated to all that were given, along the last axis."""
    if facts.network is facts.given:
        return values
    found = np.full((*values.shape[:-1], facts.given.n_nodes), fill)
    found[..., facts.given.positions(facts.network.labels)] = values
    return found


def _shares_infected(search: Search, seats: Sequence[Seat]) -> Variables:
    """The share infected in each seat and in the rest, by rate."""
    groups = np.zeros((len(seats) + 1, search.facts.network.n_nodes), dtype=bool)
    for row, seat in zip(groups, seats, strict=False):
        row[seat.nodes] = True
    groups[-1] = ~groups.any(axis=0)
    infected = np.full((len(search.curve), len(groups)), np.nan)
    for row, point in zip(infected, search.curve.points, strict=True):
        # The surveys say where the infected are, and the whole run how many there are.
        if seen := sum(share * each.activity.sum() for share, each in point.samples):
            sums = sum(
                share * (groups[:, each.nodes] @ each.activity) for share, each in point.samples
            )
            row[:] = sums * point.infected[0] / seen
    shares = infected / np.where(groups.any(axis=1), groups.sum(axis=1), np.nan)
    return data_var(
        "seat_prevalence", (RATE, "transition"), shares[:, :-1], "share of the seat infected"
    ) | data_var("rest_prevalence", RATE, shares[:, -1], "share infected outside the seats")


def _drawing(search: Search, stages: Sequence[Stage]) -> Variables:
    """What it takes to draw a small network, coloured by where each node switches on."""
    facts, curve, network = search.facts, search.curve, search.facts.network
    too_large = network.n_nodes > _DRAWN_NODES or network.n_edges > _DRAWN_EDGES
    if too_large or network.annealed or not stages:
        return {}
    activity = np.array([point.activity(network.n_nodes) for point in curve.points])
    x = _first_passing(curve.series.x, activity / search.axis.ceiling).clip(stages[0].top.x)
    rates = _on_given(facts, search.axis.values(x), np.nan)
    ends = facts.given.positions(network.labels)[np.transpose(network._pairs()[:2])]
    text = "from which its activity is 5% of the model's highest prevalence"
    return data_var("switch_on_rate", "node", rates, text) | data_var(
        "edge_ends", ("edge", "end"), ends, "positions along node", np.int32
    )


def _first_passing(x: FloatArray, activity: FloatArray) -> FloatArray:
    """By node, where the activity passes the level for good, or NaN if it does not."""
    lowest_since = np.minimum.accumulate(activity[::-1])[::-1]
    return np.array([np.interp(_SWITCHED_ON, each, x, right=np.nan) for each in lowest_since.T])
