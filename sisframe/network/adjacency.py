"""Turn a list of edges into the sorted rows of a simple graph, noting what that changed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.errors import InputError
from sisframe.fields import holds_durations

MAX_NODES = 2**31 - 2  # nodes are numbered with 32 bits


def real_numbers(values: Any, what: str) -> NDArray[np.float64]:
    """An array of floats, from anything that holds real numbers."""
    try:
        if np.iscomplexobj(values):
            raise ValueError("these are complex")
        if holds_durations(values):
            raise ValueError("these are times; divide them by a unit, such as pd.Timedelta('1s')")
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"Network: {what} must be numbers ({error})") from None


def checked_weights(weights: Any, n_edges: int) -> NDArray[np.float64]:
    """One finite, non-negative float an edge."""
    values = real_numbers(weights, "weights")
    if values.shape != (n_edges,):
        raise InputError(f"Network: {values.size} weights for {n_edges} edges; give one an edge")
    bad = np.flatnonzero(~(np.isfinite(values) & (values >= 0)))
    if len(bad):
        raise InputError(
            f"Network: edge {bad[0]} has the weight {values[bad[0]]}; "
            "give finite weights, zero or more"
        )
    return values


def simple_rows(
    n_nodes: int, source: NDArray[Any], target: NDArray[Any], weights: Any, directed: bool
) -> tuple[tuple[Any, Any, Any], tuple[str, ...]]:
    """A network's `indptr`, `indices` and `weights`, and notes on what was dropped or merged.

    Self-loops are dropped. Repeated edges are merged, and their weights add up as rates would.
    """
    from scipy import sparse

    if n_nodes > MAX_NODES:
        raise InputError(f"Network: {n_nodes} nodes exceed the limit of {MAX_NODES}")
    values = (
        np.ones(len(source), bool) if weights is None else checked_weights(weights, len(source))
    )
    source, target = source.astype(np.int32, copy=False), target.astype(np.int32, copy=False)
    notes = []
    for unwanted, what in (
        (source == target, "self-loop(s)"),
        ((values == 0) & (source != target), "edge(s) of weight 0"),
    ):
        if unwanted.any():
            notes.append(f"dropped {unwanted.sum()} {what}")
    if notes:
        keep = (source != target) & (values != 0)
        source, target, values = source[keep], target[keep], values[keep]
    if not directed:
        source, target = np.minimum(source, target), np.maximum(source, target)
    matrix = sparse.coo_array((values, (source, target)), shape=(n_nodes, n_nodes)).tocsr()
    if matrix.nnz < len(source):
        adding = "" if weights is None else ", adding their weights"
        notes.append(f"merged {len(source) - matrix.nnz} repeated edge(s){adding}")
    del source, target, values
    if not directed:
        matrix = matrix + matrix.T
    matrix.sort_indices()
    if weights is not None:
        checked_weights(matrix.data, matrix.nnz)
    indptr, indices = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)
    return (indptr, indices, None if weights is None else matrix.data), tuple(notes)
