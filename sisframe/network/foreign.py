"""Takes the graphs of other libraries wherever a network is wanted."""

import sys
import warnings
from typing import Any

import numpy as np

from sisframe.errors import InputError, NetworkWarning
from sisframe.network.static import Network

ADVICE = (
    "give a provider such as graphs.Star(300), a Network from sisframe.read or Network.from_…, "
    "a networkx or igraph graph, or a sparse matrix"
)


def as_network(graph: Any) -> Any:
    """A networkx or igraph graph or a sparse matrix as a `Network`, and anything else as it is.

    As in `sisframe.read`, weights and direction are ignored, with a warning.
    """
    if _is(graph, "networkx", "Graph"):
        method, directed = "from_networkx(graph)", graph.is_directed()
        weighted = any(weight != 1 for *_, weight in graph.edges(data="weight", default=1))
        network = Network.from_networkx(graph.to_undirected() if directed else graph, None)
    elif _is(graph, "igraph", "Graph"):
        method, directed = "from_igraph(graph)", graph.is_directed()
        weighted = graph.is_weighted() and any(weight != 1 for weight in graph.es["weight"])
        network = Network.from_igraph(graph.as_undirected() if directed else graph, None)
    elif _is(graph, "scipy.sparse", "sparray") or _is(graph, "scipy.sparse", "spmatrix"):
        links = _checked(graph) != 0
        directed, weighted = bool((links != links.T).nnz), bool((graph != links).nnz)
        method = f"from_scipy(graph, directed={directed}, weighted={weighted})"
        network = Network.from_scipy(links + links.T)
    else:
        return graph
    if ignored := ["the weights"] * weighted + ["the direction"] * directed:
        message = f"ignored {' and '.join(ignored)} of the graph; Network.{method} keeps them"
        warnings.warn(message, NetworkWarning, stacklevel=3)
    return network


def _is(value: Any, module: str, name: str) -> bool:
    """Whether the value is of this class. The library is not imported just to ask."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _checked(matrix: Any) -> Any:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix must be square, not {matrix.shape}")
    matrix = matrix.tocsr()
    if matrix.dtype.kind == "c" or not (np.isfinite(matrix.data) & (matrix.data >= 0)).all():
        raise InputError("an adjacency matrix must hold finite real numbers, zero or more")
    return matrix
