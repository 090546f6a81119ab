"""Where activity starts: the leading eigenvectors, and the innermost k-core."""

import warnings
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import fields
from sisframe.errors import ConvergenceWarning, InputError
from sisframe.network import Network
from sisframe.support.memo import remembered
from sisframe.theories.inputs import Floats, require
from sisframe.theories.krylov import dot, norm, product, top_eigenvector
from sisframe.theories.spectrum import principal

_MAX_COUNT = 100  # each vector is kept, and projected out of all later ones
_WORK = 2 * 10**9  # edge ends × Lanczos steps, for each eigenvalue


@attrs.frozen(eq=False)
class Localization:
    """The largest adjacency eigenvalues, in falling order, and the innermost k-core.

    For each eigenvector x, `inverse_participation_ratios` holds Σx⁴, which is 1/N when x is even
    and about 1/4 when it sits on one star, and `centres` holds the label at which |x| is largest.
    `core_weight` is the principal vector's Σx² over `core_labels`, the nodes of the k-core with
    the largest k, `core_degree`. The core ignores weights.
    """

    eigenvalues: Floats
    inverse_participation_ratios: Floats
    centres: NDArray[Any]
    core_degree: int
    core_labels: NDArray[Any]
    core_weight: float


def localization(network: Network, count: int = 5) -> Localization:
    """The `count` leading eigenvalues, how localized their vectors are, and the innermost core.

    Where those of the `network` after the first are too crowded to tell apart, as in a large random
    regular graph, this warns and gives fewer. Goltsev, Dorogovtsev, Oliveira and Mendes,
    PRL 109, 128702 (2012).
    """
    require("localization", network, ("weighted",))
    if not (type(fields.whole(count)) is int and 1 <= count <= _MAX_COUNT):
        raise InputError(f"localization: count={count!r} is not valid; give 1 to {_MAX_COUNT}")
    count = min(int(count), network.n_nodes)
    value, first = principal(network)
    values, vectors = _leading(network, count if network.n_edges else 1, value, first)
    if len(values) < count and network.n_edges:
        warnings.warn(
            f"localization: only {len(values)} of {count} eigenvalues could be told apart from "
            "the rest; the others are left out",
            ConvergenceWarning,
            stacklevel=2,
        )
    degree, core = remembered(network, "core", lambda: _innermost_core(network))
    return Localization(
        values,
        ((vectors**2) ** 2).sum(axis=0),
        network.labels[np.abs(vectors).argmax(axis=0)],
        degree,
        network.labels[core],
        float((first[core] ** 2).sum()),
    )


def _leading(network: Network, count: int, value: float, first: Floats) -> tuple[Floats, Floats]:
    """One vector at a time, each from a random start, which finds repeated eigenvalues too."""
    matrix, n, vectors = network.to_scipy(), network.n_nodes, [first]
    random = np.random.default_rng(0)
    steps = int(np.clip(_WORK // max(matrix.nnz, 1), 300, 20000))

    def remaining(x: Floats) -> Floats:
        # The spectrum is shifted to [1, 3], and the known vectors go below it.
        image = product(matrix, x) / value + 2 * x
        for known in vectors:
            image -= 2.5 * dot(known, x) * known
        return image

    while len(vectors) < count:
        start = random.normal(size=n)
        vector = top_eigenvector(remaining, start / norm(start), 1e-7, steps)
        if vector is None:
            break
        vectors.append(vector)
    values = np.array([value] + [dot(x, matrix @ x) for x in vectors[1:]])
    return np.minimum.accumulate(values), np.column_stack(vectors)  # ties may differ by rounding


def _innermost_core(network: Network) -> tuple[int, NDArray[np.int64]]:
    coreness = np.array(network.to_igraph().coreness())
    return int(coreness.max()), np.flatnonzero(coreness == coreness.max())
