"""A uniform matching of stubs, made inside the array that becomes the network's rows."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from sisframe.graphs.rows import AHEAD, batches, sort_rows
from sisframe.kernel import compiled
from sisframe.kernel.intrinsics import prefetch

_MOST_NARROW_STUBS = 2**32  # up to here a stub's number fits in the rows' own 32 bits


def matched_rows(indptr: NDArray[np.int64], rng: np.random.Generator) -> NDArray[np.int32]:
    """The sorted rows of a uniform matching, with its repeated edges, and each loop twice."""
    stubs = int(indptr[-1])
    indices = np.empty(stubs, dtype=np.int32)
    mates = indices.view(np.uint32) if stubs <= _MOST_NARROW_STUBS else np.empty(stubs, np.int64)
    for first, last in batches(0, stubs // 2):
        _add_pairs(mates, first, rng.random(last - first))
    blocks, linked = np.zeros(stubs // 32 + 1, dtype=np.int64), 0
    for first, last in batches(0, len(indptr) - 1):
        linked = _mark_rows(indptr[first : last + 1], blocks, linked)
    nodes = np.flatnonzero(indptr[1:] > indptr[:-1]) if linked < len(indptr) - 1 else None
    for first, last in batches(0, stubs):
        rows = np.empty(last - first, dtype=np.int32)
        _find_rows(mates[first:last], blocks, rows)
        indices[first:last] = rows if nodes is None else nodes[rows]
    sort_rows(indptr, indices)
    return indices


@compiled
def _add_pairs(mates: NDArray[Any], pairs: int, draws: NDArray[np.float64]) -> None:
    """Grow a matching by two stubs a draw.

    The second new stub takes any stub before it, whose former mate goes to the first. Each larger
    matching arises from exactly one smaller one and one draw, so the matching stays uniform.
    """
    for k in range(len(draws)):
        new = 2 * (pairs + k)
        if k + 2 * AHEAD < len(draws):
            prefetch(mates, int(draws[k + 2 * AHEAD] * (new + 4 * AHEAD + 1)))
            soon = int(draws[k + AHEAD] * (new + 2 * AHEAD + 1))
            prefetch(mates, np.int64(mates[np.uint64(soon)]))
        taken = int(draws[k] * (new + 1))
        if taken < new:
            former = mates[np.uint64(taken)]
            mates[former], mates[np.uint64(new)] = new, former
        mates[np.uint64(taken)], mates[np.uint64(new + 1)] = new + 1, taken


@compiled
def _mark_rows(starts: NDArray[np.int64], blocks: NDArray[np.int64], rows: int) -> int:
    """Describe each 32 stubs by one word, which is small enough to stay in the cache.

    Its low half has a bit for each stub that ends a row. Its high half counts the rows that end
    earlier. Empty rows are not counted.
    """
    for node in range(len(starts) - 1):
        start, stop = starts[node], starts[node + 1]
        if stop > start:
            last = stop - 1
            blocks[last >> 5] |= 1 << (last & 31) | (rows << 32) * (start <= last & ~31)
            for block in range((start + 31) >> 5, last >> 5):
                blocks[block] = rows << 32
            rows += 1
    return rows


@compiled
def _find_rows(stubs: NDArray[Any], blocks: NDArray[np.int64], rows: NDArray[np.int32]) -> None:
    for k in range(len(stubs)):
        if k + 2 * AHEAD < len(stubs):
            prefetch(blocks, stubs[k + 2 * AHEAD] >> 5)
        word = blocks[np.uint64(stubs[k] >> 5)]
        rows[k] = (word >> 32) + _count_bits(word & ((1 << (stubs[k] & 31)) - 1))


@numba.njit
def _count_bits(bits: Any) -> Any:
    count = 0
    while bits:  # compiles to one instruction
        bits &= bits - 1
        count += 1
    return count
