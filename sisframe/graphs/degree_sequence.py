"""The configuration model: a random simple graph with given degrees, in linear time.

Stubs are matched uniformly, and each of the few loops and repeated edges is then switched with a
random edge. Where they are not few, the repair would be biased or might not end, so the graph
comes from the Markov chain in `switching` instead. So does a small graph, for which that is cheap.
"""

from collections.abc import Mapping, Set
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError
from sisframe.graphs.base import GraphProvider
from sisframe.graphs.matching import matched_rows
from sisframe.graphs.repair import repair
from sisframe.graphs.rows import BATCH, SparseRows, batches, offsets
from sisframe.graphs.switching import switched_rows
from sisframe.network import Network
from sisframe.network.adjacency import MAX_NODES

_SMALL = 10_000  # edges; up to here the Markov chain is cheap enough to use always


def _as_degrees(values: Any) -> NDArray[np.int32]:
    given = np.empty(0)
    if np.iterable(values) and not isinstance(values, Mapping | Set):
        try:
            given = np.asarray(values if hasattr(values, "__len__") else list(values))
        except ValueError:  # rows of several lengths
            given = np.empty(0)
    if given.ndim != 1 or not len(given) or given.dtype.kind not in "iuf":
        raise InputError(
            f"DegreeSequence: degrees={values!r:.60} is not valid; give a list of whole numbers, "
            "one a node"
        )
    valid = (given >= 0) & (given <= MAX_NODES) & (given == np.round(given))
    if not valid.all():
        raise InputError(
            f"DegreeSequence: the degree {given[valid.argmin()]} of node {valid.argmin()} is not "
            f"valid; give a whole number from 0 to {len(given) - 1}"
        )
    degrees = given.astype(np.int32)
    degrees.flags.writeable = False
    return degrees


@attrs.frozen
class DegreeSequence(GraphProvider):
    """A simple random graph in which node i has exactly `degrees[i]` neighbours.

    `DegreeSequence(network.degrees)` is the null model of a network that keeps only its degrees.
    """

    degrees: NDArray[np.int32] = attrs.field(converter=_as_degrees, eq=np.ndarray.tobytes)

    def __attrs_post_init__(self) -> None:
        if reason := obstacle(self.degrees):
            raise InputError(
                f"DegreeSequence: no simple graph has the degrees "
                f"{np.array2string(self.degrees, threshold=12, separator=', ')}: {reason}; "
                "lower the largest degree or change the others"
            )

    def expected_size(self) -> tuple[int, int]:
        """The exact numbers of nodes and edges."""
        return len(self.degrees), int(self.degrees.sum(dtype=np.int64)) // 2

    def generate(self, rng: np.random.Generator) -> Network:
        """Link the stubs at random."""
        return Network(*configuration_rows(self.degrees, rng))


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


def configuration_rows(degrees: NDArray[np.int32], rng: np.random.Generator) -> SparseRows:
    """The rows of a random simple graph. `obstacle(degrees)` must be None."""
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


def _complement(indptr: NDArray[np.int64], indices: NDArray[np.int32]) -> SparseRows:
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
