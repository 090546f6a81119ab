"""Places for the nodes of a network that is drawn. They are the same every time."""

import functools
import math
import random
from typing import Any

import numpy as np
import xarray as xr

_PIVOTS = 30  # nodes whose distances to all others give the first places
_ALL_PAIRS = 2500  # nodes; among more, only near ones repel each other


def drawn_positions(result: xr.Dataset) -> Any:
    """The drawn nodes of an `onset` result, along `node`. Older results have only edges."""
    return result.drawn_node.values if "drawn_node" in result else np.unique(result.edge_ends)


def drawn_network(result: xr.Dataset) -> tuple[Any, Any]:
    """The places of an `onset` result's drawn nodes, and its edges as positions among those."""
    nodes = drawn_positions(result)
    order = np.argsort(nodes)
    ends = order[np.searchsorted(nodes, result.edge_ends.values, sorter=order)]
    return result.drawn_place.values if "drawn_place" in result else layout(len(nodes), ends), ends


def layout(n_nodes: int, ends: Any) -> Any:
    """Places by Fruchterman and Reingold's forces, from a start that keeps distant nodes apart."""
    return _layout(n_nodes, np.asarray(ends, dtype=np.int64).tobytes()).copy()


@functools.lru_cache(maxsize=1)  # a figure and a report draw the same network
def _layout(n_nodes: int, edges: bytes) -> Any:
    import igraph

    graph = igraph.Graph(n_nodes, np.frombuffer(edges, dtype=np.int64).reshape(-1, 2).tolist())
    start, width = _by_distances(graph), math.sqrt(n_nodes)
    igraph.set_random_number_generator(random.Random(0))
    try:
        forces = {"niter": 100, "grid": n_nodes > _ALL_PAIRS, "start_temp": width / 10}
        found = graph.layout_fruchterman_reingold(seed=(0.4 * width * start).tolist(), **forces)
    finally:
        igraph.set_random_number_generator(random)
    return _with_tails_drawn_in(np.array(found.coords))


def _with_tails_drawn_in(places: Any) -> Any:
    """A few long chains of nodes would otherwise leave little room for the rest."""
    places = places - np.median(places, axis=0)
    radii = np.hypot(*places.T).clip(1e-9)
    radii /= 1.5 * np.quantile(radii, 0.85)
    return places * (np.arctan(radii) / radii)[:, None]


def _by_distances(graph: Any) -> Any:
    """Places of unit spread, by pivot multidimensional scaling (Brandes and Pich 2007)."""
    rng, n = np.random.default_rng(0), graph.vcount()
    steps = np.array(graph.distances(rng.permutation(n)[:_PIVOTS].tolist()), dtype=np.float64).T
    squares = np.minimum(steps, steps[np.isfinite(steps)].max() + 1) ** 2
    squares -= squares.mean(axis=0) + squares.mean(axis=1, keepdims=True) - squares.mean()
    vectors, values, _ = np.linalg.svd(squares, full_matrices=False)
    places = np.pad(vectors * np.sqrt(values), ((0, 0), (0, 1)))[:, :2]
    # Nodes with the same neighbours would share one place.
    return places / (places.std() or 1.0) + rng.normal(0, 0.02, (n, 2))
