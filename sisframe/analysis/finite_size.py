"""Fits of a quantity against the size of the network."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sisframe.analysis.peaks import FloatArray

_DECAYS = np.linspace(0.1, 2.0, 381)  # the exponents b that a free fit considers
_DRAWS = 2000  # resamplings, which give an error to about 2%


class Fit(NamedTuple):
    """A fit against size: its parameters, each with its error, and its curve at every size."""

    exponent: tuple[float, float]
    limit: tuple[float, float]
    curve: FloatArray


def _nothing(sizes: FloatArray) -> Fit:
    return Fit((math.nan, math.nan), (math.nan, math.nan), np.full(len(sizes), np.nan))


def _widened(
    design: FloatArray, values: FloatArray, errors: FloatArray, parameters: int
) -> tuple[FloatArray, FloatArray]:
    """The map from values to terms, and errors widened to the scatter about the fit."""
    inverse = np.linalg.pinv(design / errors[:, None]) / errors
    misfit = np.sum(((design @ inverse @ values - values) / errors) ** 2)
    freedom = len(values) - parameters
    return inverse, errors * math.sqrt(max(1.0, misfit / freedom) if freedom > 0 else 1.0)


def power_law(sizes: FloatArray, values: FloatArray, errors: FloatArray) -> Fit:
    """value ∝ N^exponent, from two sizes or more."""
    known = (values > 0) & (errors > 0)
    if known.sum() < 2:
        return _nothing(sizes)
    design, y = np.column_stack([np.ones(len(sizes)), np.log(sizes)]), np.log(values[known])
    inverse, spread = _widened(design[known], y, (errors / values)[known], 2)
    exponent = inverse[1] @ y, math.sqrt(inverse[1] ** 2 @ spread**2)
    return Fit(exponent, (math.nan, math.nan), np.exp(design @ inverse @ y))


def approach(
    sizes: FloatArray, values: FloatArray, errors: FloatArray, decay: float | None = None
) -> Fit:
    """value = limit + a N^(−b), with b = `decay`, or else fitted, which takes three sizes."""
    known = np.isfinite(values) & (errors > 0)
    parameters = 2 if decay else 3
    if known.sum() < parameters:
        return _nothing(sizes)
    decays, y, errors = np.array([decay]) if decay else _DECAYS, values[known], errors[known]
    designs = np.stack(np.broadcast_arrays(1.0, (sizes / sizes.min()) ** -decays[:, None]), axis=-1)
    inverses = np.linalg.pinv(designs[:, known] / errors[:, None]) / errors

    def best(draws: FloatArray) -> tuple[NDArray[np.intp], FloatArray]:
        terms = inverses @ draws
        misfit = (((designs[:, known] @ terms - draws) / errors[:, None]) ** 2).sum(axis=1)
        chosen = misfit.argmin(axis=0)
        return chosen, terms[chosen, :, np.arange(draws.shape[1])]

    ((k,), (terms,)) = best(y[:, None])
    _, spread = _widened(designs[k, known], y, errors, parameters)
    # The limit depends on b far from linearly, so its error is found by redrawing the data.
    noise = np.random.default_rng(0).standard_normal((len(y), _DRAWS)) * spread[:, None]
    chosen, redrawn = best(y[:, None] + noise)
    limit = terms[0], math.sqrt(np.mean((redrawn[:, 0] - terms[0]) ** 2))
    exponent = decays[k], math.sqrt(np.mean((decays[chosen] - decays[k]) ** 2))
    return Fit(exponent, limit, designs[k] @ terms)
