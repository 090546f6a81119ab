"""The leading eigenvalue and eigenvector of a network's matrices."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sisframe.errors import ConvergenceError
from sisframe.network import Network
from sisframe.support.memo import remembered
from sisframe.theories.inputs import Floats
from sisframe.theories.krylov import dot, norm, product, top_eigenvector
from sisframe.theories.solvers import factorized, is_narrow

# Up to this many rows, a dense matrix is a few kilobytes.
_TINY = 40


class Eigenpair(NamedTuple):
    """An eigenvalue, and its vector of unit length."""

    value: float
    vector: Floats


def incoming(network: Network) -> Any:
    """The sparse matrix whose row i holds the weights with which others infect i."""
    matrix = network.to_scipy()
    return matrix.T.tocsr() if network.directed else matrix


def shared_incoming(network: Network) -> Any:
    """`incoming`, made once a network. It must not be written to."""
    return remembered(network, "incoming", lambda: incoming(network))


def principal(network: Network) -> Eigenpair:
    """Λ, the largest real eigenvalue of the adjacency matrix, and its non-negative vector.

    On a directed network the vector leaves out arcs that lie on no cycle, which do not affect Λ.
    """
    return remembered(network, "principal", lambda: _principal(network))


def _principal(network: Network) -> Eigenpair:
    from scipy.sparse import csgraph

    matrix = incoming(network)
    if network.directed:
        _, component = csgraph.connected_components(matrix, connection="strong")
        matrix.data[np.repeat(component, np.diff(matrix.indptr)) != component[matrix.indices]] = 0
        matrix.eliminate_zeros()
    scale = matrix.data.max() if matrix.nnz else 1.0
    matrix.data /= scale
    value, vector = perron(matrix, np.ones(network.n_nodes), symmetric=not network.directed)
    return Eigenpair(float(value * scale), vector)


def perron(
    matrix: Any, start: Floats, *, symmetric: bool = True, tolerance: float = 1e-11
) -> Eigenpair:
    """The rightmost eigenpair of a sparse matrix with no negative entry off the diagonal.

    `start` is positive, so that it overlaps the vector whichever component holds it.
    """
    start = start / norm(start)
    ratios = matrix @ start / start
    if np.ptp(ratios) <= 1e-14 * abs(ratios.max()):  # as on regular graphs
        return Eigenpair(float(ratios.max()), start)
    if len(start) <= _TINY and symmetric:
        values, vectors = np.linalg.eigh(matrix.toarray())
        tied = vectors[:, values >= values[-1] - 1e-12 * np.abs(values).max()]
        return _unit(values[-1], tied @ (start @ tied))
    if len(start) <= 5 * _TINY and not symmetric:
        return _noda(matrix, start)
    for effort in 1, 25:
        if symmetric:
            vector = top_eigenvector(
                partial(product, matrix.tocsr()), start, tolerance, 400 * effort
            )
            if vector is not None:
                return _unit(dot(vector, matrix @ vector), vector)
        elif (found := _arnoldi(matrix, start, tolerance, effort)) is not None:
            return found
        if effort == 1 and is_narrow(matrix):
            return _noda(matrix, start)
    raise ConvergenceError("the leading eigenvalue did not converge")


def _arnoldi(matrix: Any, start: Floats, tolerance: float, effort: int) -> Eigenpair | None:
    from scipy.sparse import linalg

    size = 20 if effort == 1 else 40
    try:
        values, vectors = linalg.eigs(
            matrix, 1, which="LR", v0=start, ncv=size, tol=tolerance, maxiter=40 * effort
        )
    except linalg.ArpackError:
        return None
    # Only the wanted vector has entries of one sign.
    one_sign = abs(vectors.sum()) > 0.999 * np.abs(vectors).sum()
    return _unit(values[0].real, vectors[:, 0]) if one_sign else None


def _noda(matrix: Any, vector: Floats) -> Eigenpair:
    """Inverse iteration from an upper bound, for the crowded spectra of chains and lattices."""
    from scipy import sparse

    identity = sparse.eye_array(len(vector))
    bound = (matrix @ vector / vector).max()
    for _ in range(500):
        shift = bound + 1e-14 * abs(bound)
        image = np.abs(factorized(shift * identity - matrix)(vector)).clip(1e-280)
        previous, bound = bound, shift - (vector / image).min()
        vector = (image / norm(image)).clip(1e-280)
        if previous - bound <= 1e-13 * abs(bound):
            if norm(matrix @ vector - bound * vector) > 1e-9 * abs(bound):
                continue
            return Eigenpair(float(bound), vector)
    raise ConvergenceError("the leading eigenvalue did not converge")


def _unit(value: float, vector: Any) -> Eigenpair:
    return Eigenpair(float(value), np.abs(vector) / norm(np.abs(vector)))
