"""Where activity starts: the leading eigenvectors, and the innermost k-core."""

import warnings
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import fields
from sisframe.errors import ConvergenceWarning, InputError
from sisframe.network import Network
from sisframe.theories.inputs import Floats, require
from sisframe.theories.memo import remembered
from sisframe.theories.spectrum import TINY, principal

_MAX_COUNT = 100
_WORK = 10**8  # edge ends × restarts of the eigensolver, beyond the first few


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

    Where the eigenvalues after the first are too crowded to tell apart, as in a large random
    regular graph, this warns and gives only the first. Goltsev, Dorogovtsev, Oliveira and Mendes,
    PRL 109, 128702 (2012).
    """
    require("localization", network, ("weighted",))
    if not (type(fields.whole(count)) is int and 1 <= count <= _MAX_COUNT):
        raise InputError(f"localization: count={count!r} is not valid; give 1 to {_MAX_COUNT}")
    count = min(int(count), network.n_nodes)
    value, first = principal(network)
    values, vectors = np.array([value]), first[:, None]
    if count > 1 and network.n_edges:
        try:
            values, vectors = _leading(network, count, value, first)
        except _arpack_error():
            warnings.warn(
                f"localization: the {count - 1} eigenvalue(s) after the first did not converge, "
                "and are left out",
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


def _arpack_error() -> type[Exception]:
    from scipy.sparse.linalg import ArpackError

    return ArpackError


def _leading(network: Network, count: int, value: float, first: Floats) -> tuple[Floats, Floats]:
    from scipy.sparse import linalg

    matrix, n = network.to_scipy(), network.n_nodes

    def others(x: Floats) -> Floats:
        # The known vector goes to the bottom of a spectrum that is shifted to [0, 2].
        return matrix @ x / value + x - 2 * np.multiply.outer(first, first @ x) * (1 + 1e-3)

    if n <= max(TINY, 2 * count + 20):
        values, vectors = np.linalg.eigh(others(np.eye(n)))
    else:
        values, vectors = linalg.eigsh(
            linalg.LinearOperator((n, n), others, dtype=np.float64),
            count - 1,
            which="LA",
            v0=np.random.default_rng(0).random(n),  # an even start would miss odd vectors
            ncv=2 * count + 12,
            tol=1e-7,
            maxiter=int(np.clip(_WORK // matrix.nnz, 15, 2000)),
        )
    top = np.argsort(-values)[: count - 1]
    return np.append(value, (values[top] - 1) * value), np.column_stack([first, vectors[:, top]])


def _innermost_core(network: Network) -> tuple[int, NDArray[np.int64]]:
    coreness = np.array(network.to_igraph().coreness())
    return int(coreness.max()), np.flatnonzero(coreness == coreness.max())
