"""A simple graph with any possible degrees: Havel and Hakimi's, shuffled by switching edges.

A switch turns two random edges u–v and x–y into u–x and v–y, unless that makes a loop or a repeat.
The move is symmetric and reaches every graph with the same degrees, so the chain tends to the
uniform distribution. Edges live in a hash table, so a switch costs the same at any degree.
"""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from sisframe.graphs.rows import (
    AHEAD,
    BATCH,
    EdgeBatches,
    batches,
    fill_rows,
    node_batches,
    offsets,
)
from sisframe.kernel import compiled
from sisframe.kernel.intrinsics import prefetch, scale
from sisframe.support.machine import check_memory

_SWITCHES_PER_EDGE = 8  # each moves two edges, so a share e⁻¹⁶ of them is left where it began
_MOST_ROUNDS = 100  # some degrees allow few switches, or none
_SHORTEST_ROUND = 1000  # tries, however few the edges
_LOW = 2**32 - 1  # an edge's key has one end in each half of 64 bits


def switched_rows(indptr: NDArray[np.int64], rng: np.random.Generator) -> NDArray[np.int32]:
    """The sorted rows of a nearly uniform simple graph with the degrees that `indptr` lays out."""
    edges = int(indptr[-1]) // 2
    if not edges:
        return np.empty(0, dtype=np.int32)
    check_memory(f"switching {edges:,} edges among such large hubs", 24 * edges + 16 * len(indptr))
    table = _havel_hakimi(np.diff(indptr).astype(np.int32), edges)
    switches = 0
    for _ in range(_MOST_ROUNDS):
        switches += _round(table, rng)
        if switches >= _SWITCHES_PER_EDGE * edges:
            break
    # Stopping on a count of successes favours graphs that switch easily; a fixed run forgets that.
    _round(table, rng)
    return fill_rows(indptr, _edges(table))


def _havel_hakimi(degrees: NDArray[np.int32], edges: int) -> NDArray[np.int64]:
    nodes = np.argsort(-degrees, kind="stable").astype(np.int32)
    lacking = degrees[nodes]
    table = np.zeros(2 * edges + 2, dtype=np.int64)
    for first, last in reversed(node_batches(offsets(lacking))):
        _link_greedily(table, nodes, lacking, first, last)
    return table


def _round(table: NDArray[np.int64], rng: np.random.Generator) -> int:
    """Try about one switch an edge. Half the slots are full, so that takes two draws a slot."""
    return sum(
        _switch(table, rng.integers(2 * len(table), size=last - first))
        for first, last in batches(0, max(2 * len(table), 4 * _SHORTEST_ROUND), 4 * BATCH)
    )


def _edges(table: NDArray[np.int64]) -> EdgeBatches:
    for first, last in batches(0, len(table)):
        keys = table[first:last]
        keys = keys[keys != 0]
        yield keys >> 32, keys & _LOW


@compiled
def _link_greedily(
    table: NDArray[np.int64],
    nodes: NDArray[np.int32],
    lacking: NDArray[np.int32],
    first: int,
    last: int,
) -> None:
    """Link each node, from the last, to those before it that lack the most edges.

    Among equals the later ones are taken, which keeps `lacking` in falling order.
    """
    for rank in range(last - 1, first - 1, -1):
        count = lacking[rank]
        if count:
            tie = np.int64(lacking[count - 1])
            above, through = _exceeding(lacking, rank, tie), _exceeding(lacking, rank, tie - 1)
            for k in range(count):
                other = k if k < above else through - count + k
                lacking[other] -= 1
                key = _key(np.int64(nodes[rank]), np.int64(nodes[other]))
                table[_slot(table, key)] = key


@numba.njit
def _exceeding(falling: Any, stop: Any, value: Any) -> Any:
    low, high = 0, stop
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if falling[middle] > value else (low, middle)
    return low


@compiled
def _switch(table: NDArray[np.int64], draws: NDArray[np.int64]) -> int:
    """Each draw is a slot and a direction. Two that find an edge make one try."""
    switches = held = 0
    for k in range(len(draws)):
        if k + AHEAD < len(draws):
            prefetch(table, draws[k + AHEAD] >> 1)
        key = table[draws[k] >> 1]
        if not key or not held:
            held |= key
            continue
        u, v = held >> 32, held & _LOW
        x, y = (key >> 32, key & _LOW) if draws[k] & 1 else (key & _LOW, key >> 32)
        one, two = _key(u, x), _key(v, y)
        prefetch(table, _home(two, len(table)))
        if u != x and v != y and not table[_slot(table, one)] and not table[_slot(table, two)]:
            for old, new in ((held, one), (key, two)):
                _remove(table, old)
                table[_slot(table, new)] = new
            switches += 1
        held = 0
    return switches


@numba.njit
def _key(u: Any, v: Any) -> Any:
    return min(u, v) << 32 | max(u, v)


@numba.njit
def _home(key: Any, size: Any) -> Any:
    bits = np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)
    return scale((bits ^ bits >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15), size)


@numba.njit
def _slot(table: Any, key: Any) -> Any:
    """The slot that holds the key, or else the empty one where it belongs."""
    slot = _home(key, len(table))
    while table[slot] and table[slot] != key:
        slot = slot + 1 if slot + 1 < len(table) else 0
    return slot


@numba.njit
def _remove(table: Any, key: Any) -> None:
    """Empty the key's slot, and move up any later key whose search would stop at the gap."""
    gap = slot = _slot(table, key)
    while True:
        slot = slot + 1 if slot + 1 < len(table) else 0
        if not table[slot]:
            break
        home = _home(table[slot], len(table))
        if not (gap < home <= slot if gap < slot else home > gap or home <= slot):
            table[gap], gap = table[slot], slot
    table[gap] = 0
