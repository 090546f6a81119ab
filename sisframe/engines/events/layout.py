"""Renumbers the nodes into classes of like rates, and lays out whom each contact can reach.

A layout does not depend on the overall size of any rate, so a sweep's runs share one.
"""

import hashlib
import threading
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sisframe.engines.events.alias import fill_alias
from sisframe.kernel import compiled
from sisframe.kernel.intrinsics import choose
from sisframe.network import Network

RATIO = 2.0  # the widest spread of degrees within a class
_RATE_RATIO = 1.2  # and of rates, each raised by half their mean so that small ones share a class
_PADDING = 0.025  # a class also ends once its padding would be this share of all stubs
_MOST_CLASSES = 96
_MOST_WITH_LAYERS = 32  # each class then has a channel for each layer

# A column of a node's alias table: `first` with probability cut / 2³², else `second`.
COLUMN = np.dtype([("cut", np.uint32), ("first", np.int32), ("second", np.int32)], align=True)


def drawn_from(column: Any, bits: Any) -> int:
    """One of a column's two nodes. The top bits chose the column, so the others are mixed in."""
    coin = bits * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)
    return choose(coin < column.cut, column.first, column.second)


Profile = NDArray[np.float64] | None  # a factor by node, or None where all nodes agree


class Route(NamedTuple):
    """What a layout needs to know of a contact rule."""

    infectiousness: Profile
    susceptibility: Profile
    layer: Any = None


class Layout(NamedTuple):
    """The network as the event loops read it, with its nodes renumbered into classes.

    Class c holds the engine's nodes `first[c]` to `first[c + 1]`; node i is `order[i]` outside.

    With equal edges, `rows` holds each node's neighbours in each layer, padded with the node itself
    to its class's `width`; node i's start at `base` + i × `width`. Otherwise each contact rule has
    a table in `columns` for each node, starting at `starts`, in which the node itself takes up what
    it lacks of its class's `contact_bound`.
    """

    order: NDArray[np.int32]
    rank: NDArray[np.int32]
    first: NDArray[np.int64]
    width: NDArray[np.int64]  # by contact rule and class
    base: NDArray[np.int64]  # likewise
    rows: NDArray[np.int32]
    starts: NDArray[np.int64]
    columns: NDArray[Any]
    contact_bound: NDArray[np.float64]  # by rule and class
    spontaneous_bound: NDArray[np.float64]  # by rule and class
    acceptance: NDArray[np.float64]  # by rule and node: the rate as a share of the class's bound


_LOCK = threading.Lock()
_LATEST: "weakref.WeakKeyDictionary[Network, tuple[bytes, Layout]]" = weakref.WeakKeyDictionary()


def layout_for(network: Network, routes: Sequence[Route], spontaneous: Sequence[Profile]) -> Layout:
    """The layout for these contact rules and spontaneous ones."""
    digest = hashlib.sha256(f"{[each.layer for each in routes]} {len(spontaneous)}".encode())
    for profile in (*(factor for each in routes for factor in each[:2]), *spontaneous):
        digest.update(b"-" if profile is None else np.ascontiguousarray(profile).data)
    with _LOCK:
        if _LATEST.get(network, (b"",))[0] != digest.digest():
            _LATEST.pop(network, None)
            layout = _lay_out(network, routes, spontaneous)
            for array in layout:
                array.flags.writeable = False
            _LATEST[network] = digest.digest(), layout
        return _LATEST[network][1]


def _lay_out(network: Network, routes: Sequence[Route], spontaneous: Sequence[Profile]) -> Layout:
    n, layers = network.n_nodes, [each.layer for each in routes] or [None]
    graphs = {name: network.layer(name) for name in layers}
    equal = all(factor is None for each in routes for factor in each[:2]) and not any(
        part.weighted for graph in graphs.values() for part in graph.layers.values() or [graph]
    )
    if equal:
        graphs = {name: _with_repeats(graph) for name, graph in graphs.items()}
    degrees = {name: np.diff(graph.indptr).astype(np.int32) for name, graph in graphs.items()}
    uneven = [] if equal else routes
    edge_rates = [_edge_rates(graphs[name], degrees[name], *factors) for *factors, name in uneven]
    strengths = [
        np.bincount(np.repeat(np.arange(n), degrees[route.layer]), rates, n)
        for route, rates in zip(uneven, edge_rates, strict=True)
    ]
    varying = [profile for profile in spontaneous if profile is not None]
    if equal and len(graphs) == 1:
        kind = _classes(_degree_classes(*degrees.values()), varying)
    elif equal:
        reach = [each + 0.01 for each in degrees.values()]  # or many layers would part all nodes
        kind = _classes(np.zeros(n, np.uint8), reach + varying, _MOST_WITH_LAYERS)
    else:
        kind = _classes(np.zeros(n, np.uint8), strengths + varying)
    order = np.argsort(kind, kind="stable").astype(np.int32)
    first = np.searchsorted(kind[order], np.arange(int(kind.max()) + 2)).astype(np.int64)
    rank = np.empty(n, dtype=np.int32)
    rank[order] = np.arange(n, dtype=np.int32)

    def bound(values: NDArray[Any]) -> NDArray[Any]:
        return np.maximum.reduceat(values[order], first[:-1])

    widths = {name: bound(each).astype(np.int64) for name, each in degrees.items()}
    width = np.array([widths[name] for name in layers])
    rows, starts, columns = np.zeros(1, np.int32), np.zeros(0, np.int64), np.zeros(0, COLUMN)
    contact_bound = np.array(width if equal else [*map(bound, strengths)], float)
    base = np.arange(len(layers))[:, None] * np.full_like(width, n)
    if equal:
        rows, bases = _padded_rows(graphs, widths, order, rank, first)
        base = np.array([bases[name] for name in layers])
    elif routes:
        sizes = np.concatenate([degrees[name][order] + 1 for name in layers])
        starts = np.append(0, np.cumsum(sizes, dtype=np.int64))
        columns = np.empty(starts[-1], dtype=COLUMN)
        for r, (name, rates) in enumerate(zip(layers, edge_rates, strict=True)):
            spare = contact_bound[r][kind] - strengths[r]
            graph = graphs[name].indptr, graphs[name].indices, order, rank
            _fill_columns(*graph, rates, spare, starts[r * n :], columns, int(width.max()) + 1)

    spontaneous_bound = np.array(
        [np.ones(len(first) - 1) if p is None else bound(p) for p in spontaneous]
    )
    acceptance = np.ones((len(spontaneous), n if varying else 0))
    for r, profile in enumerate(spontaneous):
        if profile is not None:
            ceiling = np.repeat(spontaneous_bound[r], np.diff(first))
            np.divide(profile[order], ceiling, out=acceptance[r], where=ceiling > 0)
    return Layout(
        order,
        rank,
        first,
        width,
        base,
        rows,
        starts,
        columns,
        contact_bound,
        spontaneous_bound,
        acceptance,
    )


def _with_repeats(graph: Network) -> Network:
    """The sum of unweighted layers, with a neighbour listed once for each layer that has it."""
    if graph.weights is None:
        return graph
    repeats = graph.weights.astype(np.int64)
    return Network(np.append(0, repeats.cumsum())[graph.indptr], graph.indices.repeat(repeats))


def _padded_rows(
    graphs: dict[Any, Network], widths: dict[Any, Any], order: Any, rank: Any, first: Any
) -> tuple[NDArray[np.int32], dict[Any, Any]]:
    """The rows of one layer after another, and each layer's `base`."""
    cells = {name: width * np.diff(first) for name, width in widths.items()}
    rows = np.zeros(sum(each.sum() for each in cells.values()) + 1, dtype=np.int32)  # never empty
    bases, at = {}, 0
    for name, graph in graphs.items():
        _fill_rows(graph.indptr, graph.indices, order, rank, first, widths[name], rows[at:])
        bases[name] = at + cells[name].cumsum() - cells[name] - first[:-1] * widths[name]
        at += cells[name].sum()
    return rows, bases


def alias_tables(
    network: Network, susceptibility: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[Any]]:
    """Each node's summed rate of contacts, and its table of degree + 1 columns, in node order."""
    n, degrees = network.n_nodes, network.degrees
    rates, same = _edge_rates(network, degrees, None, susceptibility), np.arange(n, dtype=np.int32)
    starts, columns = network.indptr + np.arange(n + 1), np.empty(len(rates) + n, dtype=COLUMN)
    graph = network.indptr, network.indices, same, same
    _fill_columns(*graph, rates, np.zeros(n), starts, columns, int(degrees.max()) + 1)
    return np.bincount(np.repeat(same, degrees), rates, n).astype(np.float64), columns


def _edge_rates(
    network: Network, degrees: NDArray[Any], infectiousness: Profile, susceptibility: Profile
) -> NDArray[np.float64]:
    rates = np.ones(len(network.indices)) if network.weights is None else network.weights.copy()
    if infectiousness is not None:
        rates *= np.repeat(infectiousness, degrees)
    if susceptibility is not None:
        rates *= susceptibility[network.indices]
    return rates


def _degree_classes(degrees: NDArray[np.int32]) -> NDArray[np.uint8]:
    counts = np.bincount(degrees)
    allowed = _PADDING * (counts @ np.arange(len(counts)))
    widths, padding = [len(counts) - 1], 0
    for degree in np.flatnonzero(counts)[::-1].tolist():
        padding += counts[degree] * (widths[-1] - degree)
        if degree * RATIO < widths[-1] or padding > allowed:
            widths.append(degree)
            padding = 0
    return np.searchsorted(widths[::-1], np.arange(len(counts))).astype(np.uint8)[degrees]


def _classes(
    kind: NDArray[np.uint8], rates: list[NDArray[Any]], most: int = _MOST_CLASSES
) -> NDArray[Any]:
    """Split the classes by each of `rates`, as finely as a bounded number of classes allows."""
    ratio = _RATE_RATIO
    while rates:
        split: NDArray[Any] = kind
        for values in rates:
            steps = np.zeros(len(values), dtype=np.int64)  # a rate of 0 has a class of its own
            positive = values > 0
            raised = values[positive] + values.mean() / 2
            below_top = np.log(raised.max(initial=0) / raised)
            steps[positive] = 1 + below_top // np.log(ratio)
            _, split = np.unique(split * (steps.max() + 1) + steps, return_inverse=True)
        if split.max() < most or ratio > 1e6:
            return split.astype(np.min_scalar_type(split.max()))
        ratio **= 1.5
    return kind


@compiled
def _fill_rows(
    indptr: Any, indices: Any, order: Any, rank: Any, first: Any, width: Any, rows: Any
) -> None:
    at = 0
    for c in range(len(width)):
        for i in range(first[c], first[c + 1]):
            start, stop = indptr[order[i]], indptr[order[i] + 1]
            for k in range(width[c]):
                rows[at + k] = rank[indices[start + k]] if start + k < stop else i
            at += width[c]


@compiled
def _fill_columns(
    indptr: Any,
    indices: Any,
    order: Any,
    rank: Any,
    rates: Any,
    spare: Any,
    starts: Any,
    columns: Any,
    widest: int,
) -> None:
    share, other = np.empty(widest), np.empty(widest, np.int32)
    stack, target = np.empty(widest, np.int32), np.empty(widest, np.int32)
    for i in range(len(order)):
        start = indptr[order[i]]
        degree = indptr[order[i] + 1] - start
        strength = 0.0
        for k in range(degree):
            share[k], target[k] = rates[start + k], rank[indices[start + k]]
            strength += share[k]
        share[degree], target[degree] = spare[order[i]] if strength > 0 else 1.0, i
        fill_alias(share, other, stack, degree + 1)
        for k in range(degree + 1):
            column = columns[starts[i] + k]
            column.cut = min(share[k] * 2.0**32 + 0.5, 2.0**32 - 1)
            column.first, column.second = target[k], target[other[k]]
