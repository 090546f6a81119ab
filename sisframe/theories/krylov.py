"""Two Krylov iterations that call no BLAS.

scipy's own hand each dot product to BLAS's threads. When a sweep keeps every core busy, waiting for
those threads makes the thresholds several times slower.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from sisframe.kernel import compiled
from sisframe.kernel.intrinsics import prefetch
from sisframe.theories.inputs import Floats

Operator = Callable[[Floats], Floats]

_OUTGROWS_CACHE = 2**18  # rows, from which prefetching repays its compilation


def dot(a: Floats, b: Floats) -> float:
    """The scalar product."""
    return float(np.einsum("i,i", a, b))


def norm(a: Floats) -> float:
    """The Euclidean length."""
    return math.sqrt(dot(a, a))


def product(matrix: Any, vector: Floats) -> Floats:
    """`matrix @ vector`, for compressed rows."""
    if len(vector) < _OUTGROWS_CACHE:
        return matrix @ vector
    image = np.empty_like(vector)
    _prefetching_product(matrix.indptr, matrix.indices, matrix.data, vector, image)
    return image


@compiled
def _prefetching_product(indptr: Any, indices: Any, data: Any, vector: Any, image: Any) -> None:
    # Unsigned indices spare numba its test for negative ones.
    last, ahead = np.uint64(len(indices) - 1), np.uint64(128)
    for row in range(len(image)):
        total = 0.0
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            prefetch(vector, indices[min(entry + ahead, last)])
            total += data[entry] * vector[np.uint32(indices[entry])]
        image[row] = total


def _lanczos_steps(apply: Operator, vector: Floats) -> Iterator[tuple[Floats, float, float]]:
    previous, beta = np.zeros_like(vector), 0.0
    while True:
        image = apply(vector)
        previous *= beta
        image -= previous
        alpha = dot(vector, image)
        image -= np.multiply(vector, alpha, out=previous)
        beta = norm(image)
        yield vector, alpha, beta
        image /= beta
        previous, vector = vector, image


def top_eigenvector(apply: Operator, start: Floats, tolerance: float, steps: int) -> Floats | None:
    """By Lanczos' method, for a symmetric operator and a unit `start`. None if not converged.

    The basis is made twice, so that it need not be stored.
    """
    from scipy.linalg import eigh_tridiagonal

    alphas, betas = np.zeros((2, steps))
    for m, (_, alpha, beta) in enumerate(islice(_lanczos_steps(apply, start.copy()), steps)):
        alphas[m], betas[m] = alpha, beta
        if m > 200 and m % 10 and beta > tolerance:
            continue
        value, mix = eigh_tridiagonal(alphas[: m + 1], betas[:m], select="i", select_range=(m, m))
        if beta * abs(mix[-1, 0]) <= tolerance * abs(value[0]):
            break
    else:
        return None
    vector = np.zeros_like(start)
    for weight, (basis, _, _) in zip(mix[:, 0], _lanczos_steps(apply, start.copy()), strict=False):
        vector += weight * basis
    vector /= norm(vector)
    return vector if norm(apply(vector) - value * vector) <= 100 * tolerance * value[0] else None


def bicgstab(matrix: Any, right: Floats, tolerance: float, steps: int) -> Floats | None:
    """Solves a system by van der Vorst's method, scaled by its diagonal. None if not converged."""
    scale, goal = 1 / matrix.diagonal(), tolerance * norm(right)
    x, residual, direction = np.zeros_like(right), right.copy(), right.copy()
    rho = dot(right, right)
    try:
        for _ in range(steps):
            image = product(matrix, scale * direction)
            alpha = rho / dot(right, image)
            residual -= alpha * image
            x += alpha * direction
            if not norm(residual) > goal:
                break
            second = product(matrix, scale * residual)
            omega = dot(second, residual) / dot(second, second)
            x += omega * residual
            residual -= omega * second
            previous, rho = rho, dot(right, residual)
            direction = residual + rho / previous * alpha / omega * (direction - omega * image)
    except ZeroDivisionError:
        pass
    x *= scale
    return x if norm(matrix @ x - right) <= 10 * goal else None
