"""Each node's contacts in the order of their starts, for the engine of temporal networks."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sisframe.kernel import compiled
from sisframe.network import TemporalNetwork
from sisframe.support.memo import remembered

_ENTRY = np.dtype(
    [
        ("before", np.float64),  # the summed length of the earlier contacts, times their weights
        ("contact", np.int32),
        ("back", np.int32),  # how many entries back the last one lies that ends later
        ("theirs", np.uint32),  # the first entry of the partner that comes later
        ("guide", np.uint32),  # the k-th of n has the entry in which k/n of the length is reached
    ]
)


class Diaries(NamedTuple):
    """Node i has the `entries` from `first[i]` on, the last of which only holds their length."""

    first: NDArray[np.int64]
    entries: NDArray[Any]


def horizon_of(network: TemporalNetwork) -> float:
    """The time up to which lengths are summed. A contact may go on for ever after."""
    return network.period or float(network.contacts.starts.max(initial=0))


def diaries_of(network: TemporalNetwork, incoming: bool = False) -> Diaries:
    """Of the contacts by which each node can infect, or else can be infected."""
    incoming = incoming and network.directed
    return remembered(network, ("diaries", incoming), lambda: _diaries(network, incoming))


def _diaries(network: TemporalNetwork, incoming: bool) -> Diaries:
    sources, targets, starts, ends, weights = network.contacts
    owners, others = (targets, sources) if incoming else (sources, targets)
    sizes = 1 + np.bincount(owners, minlength=network.n_nodes)
    sizes += 0 if network.directed else np.bincount(others, minlength=network.n_nodes)
    first = np.append(0, np.cumsum(sizes))
    entries, weights = np.zeros(first[-1], dtype=_ENTRY), starts[:0] if weights is None else weights
    _deal_out(first, entries, owners, others, not network.directed)
    _index(first, entries, starts, ends, weights, horizon_of(network))
    first.flags.writeable = entries.flags.writeable = False
    return Diaries(first, entries)


@compiled
def _deal_out(first: Any, entries: Any, owners: Any, others: Any, both_ways: bool) -> None:
    free = first[:-1].copy()
    for c in range(len(owners)):
        u, v = owners[c], others[c]
        entries[free[u]].contact, entries[free[u]].theirs = c, free[v] + both_ways
        free[u] += 1
        if both_ways:
            entries[free[v]].contact, entries[free[v]].theirs = c, free[u]
            free[v] += 1


@compiled
def _index(first: Any, entries: Any, starts: Any, ends: Any, weights: Any, horizon: float) -> None:
    for node in range(len(first) - 1):
        low, last = first[node], first[node + 1] - 1
        for at in range(low, last):
            c, earlier = entries[at].contact, at - 1
            while earlier >= low and ends[entries[earlier].contact] <= ends[c]:
                earlier -= entries[earlier].back
            length = (weights[c] if len(weights) else 1.0) * (min(ends[c], horizon) - starts[c])
            entries[at].back, entries[at + 1].before = at - earlier, entries[at].before + length
        reached = low
        for at in range(low, last + 1):
            # A little less, so that rounding never leaves the guide past its goal.
            goal = entries[last].before * (at - low - 1e-3) / max(last - low, 1)
            while reached + 1 < last and entries[reached + 1].before <= goal:
                reached += 1
            entries[at].guide = reached


def most_at_once(network: TemporalNetwork) -> int:
    """The most contacts by which any node can be infected at one time."""
    diaries, times = diaries_of(network, incoming=True), network.contacts[2:4]
    return remembered(network, "most at once", lambda: _most(*diaries, *times))


@compiled
def _most(first: Any, entries: Any, starts: Any, ends: Any) -> int:
    most, present = 0, np.empty(np.diff(first).max())
    for node in range(len(first) - 1):
        count = 0
        for at in range(first[node], first[node + 1] - 1):
            c, kept = entries[at].contact, 0
            for k in range(count):
                present[kept] = present[k]
                kept += present[k] > starts[c]
            present[kept], count = ends[c], kept + 1
            most = max(most, count)
    return most
