"""Roots, fixed points and trajectories. Each gives an answer or raises `ConvergenceError`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sisframe.errors import ConvergenceError
from sisframe.theories.inputs import Floats
from sisframe.theories.krylov import bicgstab, norm

_MAX_BANDWIDTH = 1500  # the fill-in of an LU factorization grows with it
MAX_STEPS = 200_000  # of a time course, so that a huge time fails and does not hang
TOO_LONG = "the time course takes too many steps; ask for earlier times"


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where `function` changes sign between `low` and `high`."""
    from scipy.optimize import brentq

    known = {low: function(low), high: function(high)}
    if not np.sign(known[low]) * np.sign(known[high]) <= 0:
        raise ConvergenceError(f"there is no root between {low:g} and {high:g}")

    def once(x: float) -> float:
        value = known[x] if x in known else function(x)
        if math.isnan(value):
            raise ConvergenceError(f"the equation is undefined at {x:g}")
        return value

    found, report = brentq(
        once, low, high, xtol=1e-300, rtol=1e-13, maxiter=500, full_output=True, disp=False
    )
    if not report.converged:
        raise ConvergenceError("the search for a root did not converge")
    return float(found)


def rising_root(function: Callable[[float], float], guess: float) -> float:
    """The root of a function that rises through zero somewhere on the positive axis."""
    factor = 0.5 if function(guess) > 0 else 2.0
    for _ in range(60):
        further = guess * factor
        if (function(further) > 0) == (factor > 1):
            return root(function, min(guess, further), max(guess, further))
        guess = further
    raise ConvergenceError(f"there is no root {'below' if factor > 1 else 'above'} {guess:.1g}")


def is_narrow(matrix: Any) -> bool:
    """Whether a sparse LU factorization stays small, as on chains and lattices."""
    from scipy.sparse import csgraph

    if matrix.shape[0] <= _MAX_BANDWIDTH:
        return True
    position = np.argsort(csgraph.reverse_cuthill_mckee(matrix.tocsr()))
    entries = matrix.tocoo()
    return bool(np.abs(position[entries.row] - position[entries.col]).max() <= _MAX_BANDWIDTH)


def factorized(matrix: Any) -> Callable[[Floats], Floats]:
    """Solves systems with this sparse matrix, whose diagonal dominates."""
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0).solve
    except RuntimeError as error:
        raise ConvergenceError(f"a linear system is singular ({error})") from None


def _solve(matrix: Any, right: Floats) -> Floats:
    from scipy import sparse
    from scipy.sparse import linalg

    if not sparse.issparse(matrix):
        return np.linalg.solve(matrix, right)
    if len(right) <= 200:
        return factorized(matrix)(right)
    with np.errstate(all="ignore"):
        if (answer := bicgstab(matrix.tocsr(), right, 1e-5, 1000)) is not None:
            return answer
    if is_narrow(matrix):
        return factorized(matrix)(right)
    size, scaling = norm(right), sparse.diags_array(1 / matrix.diagonal())
    answer, failed = linalg.gcrotmk(matrix, right / size, rtol=1e-5, maxiter=200, M=scaling)
    if failed:
        raise ConvergenceError("a linear system did not converge")
    return answer * size


def largest_fixed_point(linearize: Callable[[Floats], tuple[Floats, Any]], top: Floats) -> Floats:
    """The largest x = F(x), given `top` above it. `linearize(x)` gives F(x) and 1 − ∂F/∂x.

    For a rising, concave F, Newton's method comes down to it without passing it, and so never
    finds the disease-free root. At a distance δ from the threshold it takes about log₂(1/δ)
    steps, where plain iteration takes 1/δ.
    """
    x, previous = top, math.inf
    for _ in range(200):
        image, matrix = linearize(x)
        residual = image - x
        # Within rounding of a root, a further step would only magnify the rounding.
        if np.abs(residual).max() <= 4e-16 * x.max():
            break
        step = _solve(matrix, residual)
        x = np.clip(x + step, 1e-3 * x, top)
        change = np.abs(step).sum() / x.sum()
        if change < 1e-11 or previous <= change < 1e-6:
            break
        previous = change
    else:
        raise ConvergenceError("Newton's method did not converge")
    if not x.max() > 1e-30:
        raise ConvergenceError("Newton's method found only the disease-free state")
    # Components below their own thresholds are left with rounding errors.
    return np.where(x > 1e-15 * x.max(), x, 0.0)


def trajectory(
    derivative: Callable[[Floats], Floats],
    start: Floats,
    times: Floats,
    weights: Floats,
    steady: Callable[[], Floats],
) -> Floats:
    """`weights` · x(t) for dx/dt = `derivative(x)`. A long course stops on reaching `steady()`."""
    from scipy.integrate import DOP853

    solver = DOP853(lambda _, x: derivative(x), 0.0, start, times.max(), rtol=1e-10, atol=1e-16)
    values = np.full(len(times), weights @ start)
    end, settled, steps = None, False, 0
    for index in np.argsort(times):
        while solver.t < times[index] and not settled:
            if solver.step() is not None:
                raise ConvergenceError("the equations could not be integrated")
            steps += 1
            if steps > MAX_STEPS:
                raise ConvergenceError(TOO_LONG)
            end = steady() if steps == 500 else end
            if end is not None:
                settled = weights @ np.abs(solver.y - end) <= 1e-8 * (weights @ end) + 1e-14
        if end is not None and times[index] > solver.t:
            values[index] = weights @ end
        elif times[index] > 0:
            values[index] = weights @ solver.dense_output()(times[index])
    return values.clip(0, 1)
