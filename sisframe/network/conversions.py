"""Takes the labels, the edges' ends by position and the weights from other libraries' graphs.

Each function is called straight from a `Network.from_…` method, whose caller its warnings name.
"""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError, NetworkWarning
from sisframe.network.adjacency import checked_weights, real_numbers
from sisframe.network.attributes import Attributes, usable
from sisframe.network.labels import as_labels, find_labels, number_labels

Edges = tuple[NDArray[Any], Any, Any, Any]  # labels, sources, targets, and weights or None


class _Default(str):
    """A default argument that can be told from the same text given by the caller."""


WEIGHT = _Default("weight")


def of_edges(edges: Any, nodes: Iterable[Any] | None) -> tuple[NDArray[Any], Any, Any]:
    """From pairs of labels, which carry no weights."""
    ends = flat_ends(edges)
    if nodes is None:
        labels, positions = number_labels(ends)
    else:
        labels = as_labels(nodes)
        _refuse_repeats(labels)
        positions = find_labels(labels, len(labels), ends)
    return labels, positions[0::2], positions[1::2]


def of_matrix(
    matrix: Any, directed: bool, labels: Iterable[Any] | None, weighted: bool | None
) -> Edges:
    """From an adjacency matrix, sparse or dense."""
    from scipy import sparse

    if not sparse.issparse(matrix):
        matrix = real_numbers(matrix, "a matrix's entries")
    elif matrix.dtype.kind == "c":
        raise InputError("Network: a matrix's entries must be real numbers, not complex")
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"Network: an adjacency matrix must be square, not {shape}")
    entries = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    if not directed and np.isfinite(entries.data).all():
        if (entries != entries.T).nnz:
            raise InputError("Network: the matrix is not symmetric; pass directed=True")
        entries = sparse.triu(entries)
    entries = entries.tocoo()
    names = as_labels(np.arange(shape[0]) if labels is None else labels)
    if len(names) != shape[0]:
        raise InputError(f"Network: {len(names)} labels for {shape[0]} rows; give one a row")
    _refuse_repeats(names)
    loops = (entries.row == entries.col) & (entries.data > 0)
    weights = None if (entries.data[~loops] == 1).all() else entries.data
    if weights is not None and weighted is None:
        advice = "weighted=True to confirm that, or weighted=False"
        _warn_of_weights(weights, "the matrix's entries", advice, stacklevel=4)
    elif weights is not None and not weighted:
        checked_weights(weights, len(weights))
        weights = None
    return names, entries.row, entries.col, weights


def of_igraph(graph: Any, weight: str | None) -> Edges:
    """From an igraph graph."""
    _require(graph, "get_edgelist", "an igraph graph")
    named = "name" in graph.vs.attributes()
    labels = as_labels(graph.vs["name"] if named else np.arange(graph.vcount()))
    _refuse_repeats(labels)
    source, target = np.array(graph.get_edgelist(), dtype=np.int64).reshape(-1, 2).T
    weights = _weights(graph.es[weight] if weight in graph.es.attributes() else [], weight)
    return labels, source, target, weights


def of_networkx(graph: Any, weight: str | None) -> Edges:
    """From a networkx graph."""
    _require(graph, "is_multigraph", "a networkx graph")
    position = {node: i for i, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    pairs = np.array([(position[u], position[v]) for u, v, _ in edges], dtype=np.int64)
    source, target = pairs.reshape(-1, 2).T
    weights = _weights([data.get(weight) for _, _, data in edges], weight)
    return as_labels(graph), source, target, weights


def igraph_attributes(graph: Any) -> Attributes:
    """The attributes of its vertices, but for their names."""
    return usable({name: graph.vs[name] for name in graph.vs.attributes() if name != "name"})


def networkx_attributes(graph: Any) -> Attributes:
    """The data of its nodes."""
    records = [data for _, data in graph.nodes(data=True)]
    names = dict.fromkeys(name for data in records for name in data)
    return usable({name: [data.get(name) for data in records] for name in names})


def _require(graph: Any, method: str, expected: str) -> None:
    if not hasattr(graph, method):
        raise InputError(f"Network: a {type(graph).__name__} was given; give {expected}")


def flat_ends(edges: Any) -> NDArray[Any]:
    """The two labels of each edge in turn."""
    if isinstance(edges, str) or not np.iterable(edges):
        raise InputError(
            f"Network: edges={edges!r} is not valid; give pairs of labels, or use sisframe.read"
        )
    if hasattr(edges, "to_numpy") and hasattr(edges, "dtypes"):
        # A common type for unlike columns would round long integers.
        edges = edges.to_numpy(object if len(set(np.ravel(edges.dtypes))) > 1 else None)
    if isinstance(edges, np.ndarray) and edges.ndim == 2 and edges.shape[1] == 2:
        return as_labels(edges.ravel())
    ends: list[Any] = []
    for edge in edges:
        if isinstance(edge, str | bytes | dict) or not hasattr(edge, "__len__") or len(edge) != 2:
            raise InputError(
                f"Network: the edge {edge!r} is not a pair of labels; pass any weights as weights="
            )
        ends.extend(edge)
    return as_labels(ends)


def _refuse_repeats(labels: NDArray[Any]) -> None:
    distinct, positions = number_labels(labels)
    if len(distinct) < len(labels):
        repeated = distinct[[np.bincount(positions).argmax()]].tolist()[0]
        raise InputError(f"Network: several nodes have the label {repeated!r}; give each its own")


def _weights(values: list[Any], name: str | None) -> list[Any] | None:
    missing = sum(value is None for value in values)
    if missing == len(values) and (name in ("weight", None) or not values):
        return None
    if missing:
        raise InputError(
            f"Network: {missing} edge(s) lack the attribute {name!r}; set it, or pass weight=None"
        )
    if name is WEIGHT:
        advice = "weight='weight' to confirm that, or weight=None"
        _warn_of_weights(values, "the edges' attribute 'weight'", advice, stacklevel=5)
    return values


def _warn_of_weights(values: Any, source: str, advice: str, stacklevel: int) -> None:
    """Warn of weights taken unasked: `sisframe.read` ignores them, so thresholds would differ."""
    values = checked_weights(values, len(values))
    if (values != 1).any():
        warnings.warn(
            f"Network: weights from {values.min():g} to {values.max():g} were taken from {source}, "
            f"and multiply the infection rate; pass {advice} to ignore them, as sisframe.read does",
            NetworkWarning,
            stacklevel=stacklevel,
        )
