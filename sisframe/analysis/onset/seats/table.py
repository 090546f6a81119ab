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
    return data | _who_is_active(search, stages, seats)


def _on_given(facts: NetworkFacts, values: Any, fill: Any) -> Any:
    """From the nodes that were simulated to all that were given, along the last axis."""
    if facts.network is facts.given:
        return values
    found = np.full((*values.shape[:-1], facts.given.n_nodes), fill)
    found[..., facts.given.positions(facts.network.labels)] = values
    return found


def _who_is_active(search: Search, stages: Sequence[Stage], seats: Sequence[Seat]) -> Variables:
    facts, curve, network = search.facts, search.curve, search.facts.network
    n, rest = network.n_nodes, np.ones(network.n_nodes, dtype=bool)
    for seat in seats:
        rest[seat.nodes] = False
    groups = [*(seat.nodes for seat in seats), np.flatnonzero(rest)]
    drawn = n <= _DRAWN_NODES and network.n_edges <= _DRAWN_EDGES and not network.annealed
    shares, by_node = np.full((len(curve), len(groups)), np.nan), np.zeros((len(curve), n * drawn))
    for i, point in enumerate(curve.points):
        activity = point.activity(n)
        # The surveys say where the infected are, and the whole run how many there are.
        activity *= point.infected[0] / (activity.sum() or np.nan)
        shares[i] = [activity[nodes].mean() if len(nodes) else np.nan for nodes in groups]
        by_node[i] = activity[: n * drawn]
    data = data_var(
        "seat_prevalence", (RATE, "transition"), shares[:, :-1], "share of the seat infected"
    ) | data_var("rest_prevalence", RATE, shares[:, -1], "share infected outside the seats")
    if drawn and stages:
        x = _first_passing(curve.series.x, by_node / search.axis.ceiling).clip(stages[0].top.x)
        rates = _on_given(facts, search.axis.values(x), np.nan)
        ends = facts.given.positions(network.labels)[np.transpose(network._pairs()[:2])]
        data |= data_var(
            "switch_on_rate", "node", rates, "from which it is infected 5% of the time"
        )
        data |= data_var("edge_ends", ("edge", "end"), ends, "positions along node", np.int32)
    return data


def _first_passing(x: FloatArray, activity: FloatArray) -> FloatArray:
    """By node, where the activity passes the level for good, or NaN if it does not."""
    lowest_since = np.minimum.accumulate(np.nan_to_num(activity, nan=1.0)[::-1])[::-1]
    return np.array([np.interp(_SWITCHED_ON, each, x, right=np.nan) for each in lowest_since.T])
