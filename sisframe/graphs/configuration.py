"""A random simple graph with given degrees, in time linear in its edges.

Stubs are matched uniformly, and each of the few loops and repeated edges is then switched with a
random edge. Where they are not few, the repair would be biased or might not end, so the graph
comes from the Markov chain in `switching` instead. So does a small graph, for which that is cheap.
"""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from sisframe.graphs.matching import matched_rows
from sisframe.graphs.rows import BATCH, Rows, batches, offsets
from sisframe.graphs.switching import switched_rows
from sisframe.kernel import compiled

_SMALL = 10_000  # edges
_MOST_REPAIRED = 0.01  # share of the edges

# The repair's effort is counted in entries of a row passed over, so a seed alone fixes the graph.
_EFFORT_OF_A_TRY = 500
_EFFORT_OF_A_CALL = 10**8
_EFFORT_PER_STUB = 2000  # about what the Markov chain would cost


def obstacle(degrees: NDArray[Any]) -> str | None:
    """Why no simple graph has these degrees, by the Erdős–Gallai theorem; None if one does."""
    n, largest, total = len(degrees), int(degrees.max()), int(degrees.sum(dtype=np.int64))
    if largest >= n:
        return f"a degree of {largest} needs more than {n} nodes"
    if total % 2:
        return f"the degrees add up to {total}, which is odd"
    counts = np.zeros(largest + 1, dtype=np.int64)
    for first, last in batches(0, n):
        found = np.bincount(degrees[first:last])
        counts[: len(found)] += found
    at_least = np.cumsum(counts[::-1])[::-1][1:]  # nodes of degree 1, 2, … or more
    ranks = np.arange(1, largest + 1)
    ranks = ranks[at_least >= ranks]
    top = np.searchsorted(-at_least, -ranks, side="right")
    needed, offered = np.cumsum(top), np.cumsum(at_least[: len(ranks)] - 1)
    for rank in np.flatnonzero(needed > offered)[:1]:
        return (
            f"the {rank + 1} largest degree(s) add up to {needed[rank]}, "
            f"but the other degrees leave room for only {offered[rank]}"
        )
    return None


def configuration_rows(degrees: NDArray[np.int32], rng: np.random.Generator) -> Rows:
    """The rows of a random simple graph. `degrees` must have no obstacle."""
    n, stubs = len(degrees), int(degrees.sum(dtype=np.int64))
    if stubs > n * (n - 1) // 2:
        return _complement(*configuration_rows(n - 1 - degrees, rng))
    indptr = offsets(degrees)
    if stubs > 2 * _SMALL:
        indices = matched_rows(indptr, rng)
        if repair(indptr, indices, rng):
            return indptr, indices
        del indices
    return indptr, switched_rows(indptr, rng)


def _complement(indptr: NDArray[np.int64], indices: NDArray[np.int32]) -> Rows:
    n, absent = len(indptr) - 1, np.diff(indptr)
    starts = offsets(n - 1 - absent)
    present = np.empty(starts[-1], dtype=np.int32)
    for first, last in batches(0, n, BATCH // n):
        rows = np.arange(last - first)
        linked = np.ones((len(rows), n), dtype=bool)
        linked[rows, rows + first] = False
        linked[rows.repeat(absent[first:last]), indices[indptr[first] : indptr[last]]] = False
        present[starts[first] : starts[last]] = linked.nonzero()[1]
    return starts, present


def repair(indptr: NDArray[np.int64], indices: NDArray[np.int32], rng: np.random.Generator) -> bool:
    """Switch loops and repeated edges away in place. False if they are too many or too stubborn."""
    node, place, repaired, effort = 0, 1, 0, 0
    while place < len(indices):
        node, place, switches, spent = _repair_some(indptr, indices, node, place, rng)
        repaired, effort = repaired + switches, effort + spent
        if repaired > _MOST_REPAIRED * len(indices) / 2 or effort > _EFFORT_PER_STUB * len(indices):
            return False
    return True


@compiled
def _repair_some(
    indptr: NDArray[np.int64], indices: NDArray[np.int32], u: int, place: int, rng: Any
) -> tuple[int, int, int, int]:
    """Turn a faulty u–v and a random x–y into u–x and v–y. No new fault is ever made."""
    switches = effort = 0
    while place < len(indices) and effort < _EFFORT_OF_A_CALL:
        v = np.int64(indices[np.uint64(place)])
        repeated = v == indices[np.uint64(place - 1)]  # a loop is in its row twice, too
        while repeated and indptr[u + 1] <= place:
            u += 1
        if not repeated or place == indptr[u]:
            place += 1
            effort += 1
            continue
        effort += _EFFORT_OF_A_TRY
        stub = int(rng.random() * len(indices))
        x, y = _owner(indptr, stub), np.int64(indices[stub])
        if x == u or y == v or (u == v and x == y):
            continue
        if _linked(indptr, indices, u, x) or _linked(indptr, indices, v, y):
            continue
        for node, old, new in ((u, v, x), (v, u, y), (x, y, u), (y, x, v)):
            effort += _replace(indptr, indices, node, old, new)
        switches += 1
    return u, place, switches, effort


@numba.njit
def _owner(indptr: Any, stub: Any) -> Any:
    low, high = 0, len(indptr) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if indptr[middle] <= stub else (low, middle)
    return low


@numba.njit
def _place(indptr: Any, indices: Any, node: Any, neighbour: Any) -> Any:
    """The first place in the node's row that holds `neighbour` or more."""
    low, high = indptr[node], indptr[node + 1]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if indices[middle] < neighbour else (low, middle)
    return low


@numba.njit
def _linked(indptr: Any, indices: Any, node: Any, neighbour: Any) -> Any:
    place = _place(indptr, indices, node, neighbour)
    return place < indptr[node + 1] and indices[place] == neighbour


@numba.njit
def _replace(indptr: Any, indices: Any, node: Any, old: Any, new: Any) -> Any:
    """Swap one neighbour for another, keeping the row sorted. Returns the entries moved."""
    leaves, enters = _place(indptr, indices, node, old), _place(indptr, indices, node, new)
    # Unsigned indices spare numba's test for negative ones, so that the loops become block moves.
    if enters > leaves:
        enters -= 1
        for k in range(leaves, enters):
            indices[np.uint64(k)] = indices[np.uint64(k + 1)]
    else:
        for k in range(leaves - enters):
            indices[np.uint64(leaves - k)] = indices[np.uint64(leaves - k - 1)]
    indices[enters] = new
    return abs(enters - leaves)
