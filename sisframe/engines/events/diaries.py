"""Each node's contacts in the order of their starts, for the engine of temporal networks."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sisframe.kernel import compiled
from sisframe.network import TemporalNetwork
from sisframe.support.memo import remembered


class Diaries(NamedTuple):
    """Node i has the entries from `first[i]` on, the last of which only marks their end.

    An entry has the number of a `contact`, and the time at which that `opens`. `before` sums the
    lengths of the node's earlier contacts, times their weights. `back` is the number of entries
    back to the last one that ends later, or to just before the first.
    """

    first: NDArray[np.int64]
    contact: NDArray[np.int32]
    opens: NDArray[np.float64]
    before: NDArray[np.float64]
    back: NDArray[np.int32]


def horizon_of(network: TemporalNetwork) -> float:
    """The time up to which lengths are summed. A contact may go on for ever after."""
    return network.period or float(network.contacts.starts.max(initial=0))


def diaries_of(network: TemporalNetwork, incoming: bool = False) -> Diaries:
    """Of the contacts by which each node can infect, or else can be infected."""
    incoming = incoming and network.directed
    return remembered(network, ("diaries", incoming), lambda: _diaries(network, incoming))


def _diaries(network: TemporalNetwork, incoming: bool) -> Diaries:
    sources, targets, starts, ends, weights = network.contacts
    owners = (targets if incoming else sources), (targets[:0] if network.directed else targets)
    sizes = 1 + sum(np.bincount(each, minlength=network.n_nodes) for each in owners)
    first = np.append(0, np.cumsum(sizes))
    kinds = np.int32, np.float64, np.float64, np.int32
    found = Diaries(first, *(np.zeros(first[-1], dtype=kind) for kind in kinds))  # type: ignore[arg-type]
    times = starts, ends, starts[:0] if weights is None else weights
    _fill(*owners, *times, horizon_of(network), network.period or math.inf, *found)
    for array in found:
        array.flags.writeable = False
    return found


@compiled
def _fill(
    owners: Any,
    others: Any,
    starts: Any,
    ends: Any,
    weights: Any,
    horizon: float,
    period: float,
    first: Any,
    contact: Any,
    opens: Any,
    before: Any,
    back: Any,
) -> None:
    free = first[:-1].copy()
    for c in range(len(owners)):
        contact[free[owners[c]]] = c
        free[owners[c]] += 1
        if len(others):
            contact[free[others[c]]] = c
            free[others[c]] += 1
    for node in range(len(free)):
        for at in range(first[node], free[node]):
            c, earlier = contact[at], at - 1
            while earlier >= first[node] and ends[contact[earlier]] <= ends[c]:
                earlier -= back[earlier]
            opens[at], back[at] = starts[c], at - earlier
            weight = weights[c] if len(weights) else 1.0
            before[at + 1] = before[at] + weight * (min(ends[c], horizon) - starts[c])
        opens[free[node]] = opens[first[node]] + period if free[node] > first[node] else math.inf


def most_at_once(network: TemporalNetwork) -> int:
    """The most contacts by which any node can be infected at one time."""
    first, contact, opens, *_ = diaries_of(network, incoming=True)
    return remembered(
        network, "most at once", lambda: _most(first, contact, opens, network.contacts.ends)
    )


@compiled
def _most(first: Any, contact: Any, opens: Any, ends: Any) -> int:
    most, present = 0, np.empty(max(np.diff(first).max(), 1))
    for node in range(len(first) - 1):
        count = 0
        for at in range(first[node], first[node + 1] - 1):
            kept = 0
            for k in range(count):
                present[kept] = present[k]
                kept += present[k] > opens[at]
            present[kept], count = ends[contact[at]], kept + 1
            most = max(most, count)
    return most
