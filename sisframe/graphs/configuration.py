"""A random simple graph with given degrees, in time linear in its edges.

Stubs are matched uniformly, and each of the few loops and repeated edges is then switched with a
random edge. Where they are not few, the repair would be biased or might not end, so the graph
comes from the Markov chain in `switching` instead. So does a small graph, for which that is cheap.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.graphs.matching import matched_rows
from sisframe.graphs.repair import repair
from sisframe.graphs.rows import BATCH, Rows, batches, offsets
from sisframe.graphs.switching import switched_rows

_SMALL = 10_000  # edges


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
