"""The seats in a search's result, and who is active at which rate."""

from collections.abc import Sequence

import numpy as np

from sisframe.analysis.data_vars import Variables, data_var, with_error
from sisframe.analysis.onset.axis import RATE
from sisframe.analysis.onset.network_facts import named
from sisframe.analysis.onset.search import Search
from sisframe.analysis.onset.seats.changed import Reference
from sisframe.analysis.onset.seats.checks import Seat

_CHANGED = {
    "alone": ("seat_alone", "the seat alone"),
    "without": ("without_seat", "the network without this seat and earlier ones"),
    "immunized": ("immunized", "the network without these key nodes and earlier ones"),
}


def seat_table(search: Search, seats: Sequence[Seat], reference: Reference) -> Variables:
    """Each stage's driver, seat and key nodes, and the thresholds of the changed networks."""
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
        data |= data_var(name, (along, "node"), facts.on_given(marks, False), text, bool)
    for field, (suffix, text) in _CHANGED.items():
        x, error, _ = np.reshape([getattr(seat, field) for seat in seats], (-1, 3)).T
        text = f"λ at which {text} lasts for reference_lifespan; a bound if it has no error"
        data |= with_error(f"position_{suffix}", along, search.axis.estimates(x, error), text)
    periods, connected = (
        reference.lifespan / search.axis.scales_a_period,
        "with key nodes immunized",
    )
    return (
        data
        | data_var("reference_lifespan", (), periods, "in infectious periods")
        | data_var(
            "reference_position", (), search.axis.values(reference.x), "where it lasts so long"
        )
        | data_var("largest_component", along, [s.connected for s in seats], connected, np.int64)
        | _shares_infected(search, seats)
    )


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
