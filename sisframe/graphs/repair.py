"""Makes a matching of stubs simple, by switching each loop and repeat with a random edge."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from sisframe.kernel import compiled

_MOST_REPAIRED = 0.01  # share of the edges; more repairs would bias the graph

# The repair's effort is counted in entries of a row passed over, so a seed alone fixes the graph.
_EFFORT_OF_A_TRY = 500
_EFFORT_OF_A_CALL = 10**8  # then back to Python, so that Ctrl-C answers
_EFFORT_PER_STUB = 2000  # about what the Markov chain would cost


def repair(indptr: NDArray[np.int64], indices: NDArray[np.int32], rng: np.random.Generator) -> bool:
    """Switch loops and repeated edges away in place. False if that takes too much effort."""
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
    """Switch away the faults from `place` on, which lies in the row of `u` or later.

    Matching gives two nodes a Poisson number of edges, of mean w = k k' / Σk. Among simple graphs
    they are linked with probability w / (1 + w), which is less than that of one edge or more. So
    a pair that had several edges keeps one only with that probability.
    """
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
        last_repeat = u != v and (place + 1 == indptr[u + 1] or indices[place + 1] != v)
        unwanted = 1 + (last_repeat and rng.random() * _rarity(indptr, u, v) < 1)
        while unwanted and effort < _EFFORT_OF_A_CALL:
            moved = _try_switch(indptr, indices, u, v, rng.random(), rng.random())
            effort += _EFFORT_OF_A_TRY + moved
            if moved >= 0:
                unwanted -= 1
                switches += 1
                place = max(place - 1, indptr[u] + 1)
    return u, place, switches, effort


@numba.njit
def _try_switch(indptr: Any, indices: Any, u: Any, v: Any, pick: Any, chance: Any) -> Any:
    """Turn u–v and a random x–y into u–x and v–y. Returns the entries moved, or −1 if refused."""
    stub = int(pick * len(indices))
    x, y = _owner(indptr, stub), np.int64(indices[stub])
    if x == u or y == v or (u == v and x == y):
        return -1
    if chance * _rarity(indptr, u, x) * _rarity(indptr, v, y) >= 1:
        return -1
    if _linked(indptr, indices, u, x) or _linked(indptr, indices, v, y):
        return -1
    moved = 0
    for node, old, new in ((u, v, x), (v, u, y), (x, y, u), (y, x, v)):
        moved += _replace(indptr, indices, node, old, new)
    return moved


@numba.njit
def _rarity(indptr: Any, u: Any, v: Any) -> Any:
    """1 + w: how many times rarer the edge u–v is among simple graphs than in a matching."""
    return 1 + (indptr[u + 1] - indptr[u]) * (indptr[v + 1] - indptr[v]) / indptr[-1]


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
