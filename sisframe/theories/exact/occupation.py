"""The mean time that a Markov chain spends in each state before it leaves them all.

With rates R between the states and rates e of leaving, that is the x for which x(D − R) = source,
where D holds the totals e + R·1. In a long-lived chain, D − R is singular to within rounding, and
ordinary elimination returns noise. So no solver here forms it: each keeps e apart and only adds,
multiplies and divides positive numbers (Grassmann, Taksar and Heyman's idea). Vectors come and go
as logarithms, since the lifetimes of large stars overflow a float.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from sisframe.errors import ConvergenceError
from sisframe.kernel import compiled
from sisframe.theories.inputs import Floats

Solver = Callable[[Floats], Floats]

_ALWAYS_DENSE, _MAX_DENSE, _MAX_BAND = 128, 1100, 4  # dense elimination costs the size cubed
_FLOOR = 1e-290  # keeps logarithms finite
_DEPTH = 12  # past steps that Anderson mixing draws on
_PATIENCE = 400  # steps without progress


def log(values: Floats) -> Floats:
    """The logarithm, which is −∞ at 0 with no warning."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def bandwidth(rates: Any) -> int:
    """The largest distance between the numbers of two states that are one step apart."""
    rows = np.repeat(np.arange(rates.shape[0], dtype=np.int32), np.diff(rates.indptr))
    return int(np.abs(rates.indices - rows).max(initial=0))


def solver_for(rates: Any, exits: Floats) -> Solver:
    """The map from ln(source) to ln(time in each state), by the method that suits the size."""
    if len(exits) > _ALWAYS_DENSE and bandwidth(rates) <= _MAX_BAND:
        return _banded(rates, exits)
    if len(exits) > _MAX_DENSE:
        return GaussSeidel(rates, exits)
    with np.errstate(all="ignore"):
        times = _finite(_inverse(rates.toarray(), exits))
    return lambda source: log(np.exp(source - source.max()) @ times) + source.max()


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise ConvergenceError("the lifetime exceeds the range of a float")
    return values


def _inverse(rates: Floats, exits: Floats) -> Floats:
    """(D − R)⁻¹, by halves. The diagonal of `rates` is never read."""
    if len(exits) == 1:
        return 1 / exits[:, None]
    half = len(exits) // 2
    up, down = rates[:half, half:], rates[half:, :half]
    upper = _inverse(rates[half:, half:], exits[half:] + down.sum(axis=1))
    visits, returns = up @ upper, upper @ down
    lower = _inverse(rates[:half, :half] + visits @ down, exits[:half] + visits @ exits[half:])
    across = lower @ visits
    return np.block([[lower, across], [returns @ lower, upper + returns @ across]])


def _banded(rates: Any, exits: Floats) -> Solver:
    entries, width = rates.tocoo(), bandwidth(rates)
    band = np.zeros((len(exits), 2 * width + 1))
    band[entries.row, entries.col - entries.row + width] = entries.data
    _fold(band, exits.copy())
    logs = log(band)

    def solve(source: Floats) -> Floats:
        times = source.copy()
        _substitute(logs, times)
        return times

    return solve


@compiled
def _fold(band: Floats, exits: Floats) -> None:
    """Eliminate from the last state down. Each total rate is left in the middle column."""
    width = band.shape[1] // 2
    for i in range(len(exits) - 1, -1, -1):
        first, total = max(i - width, 0), exits[i]
        for j in range(first, i):
            total += band[i, width + j - i]
        band[i, width] = total
        for j in range(first, i):
            share = band[j, width + i - j] / total
            exits[j] += share * exits[i]
            for other in range(first, i):
                band[j, width + other - j] += share * band[i, width + other - i]


@numba.njit
def _log_sum(a: float, b: float) -> float:
    high, low = max(a, b), min(a, b)
    return high if low == -math.inf else high + math.log1p(math.exp(low - high))


@compiled
def _substitute(band: Floats, x: Floats) -> None:
    width = band.shape[1] // 2
    for i in range(len(x) - 1, -1, -1):
        for j in range(max(i - width, 0), i):
            x[j] = _log_sum(x[j], x[i] + (band[i, width + j - i] - band[i, width]))
    for i in range(len(x)):
        for j in range(max(i - width, 0), i):
            x[i] = _log_sum(x[i], x[j] + band[j, width + i - j])
        x[i] -= band[i, width]


class GaussSeidel:
    """A Gauss–Seidel solver, for chains too large to eliminate.

    After each sweep, every communicating class is scaled so that as much leaves it as enters. So
    the sweeps need only find its shape, which takes its mixing time and not its lifetime.
    """

    def __init__(self, rates: Any, exits: Floats) -> None:
        from scipy.sparse import csgraph

        self.into, self.exits = rates.T.tocsr(), exits
        self.totals = rates.sum(axis=1) + exits
        self.n_classes, self.classes = csgraph.connected_components(rates, connection="strong")
        self.crossing: Any = None
        self.latest: Floats | None = None
        if self.n_classes > 1:
            self.crossing = self.into.copy()
            targets = np.repeat(self.classes, np.diff(self.into.indptr))
            self.crossing.data[targets == self.classes[self.into.indices]] = 0
            self.crossing.eliminate_zeros()
            self.leaving = exits + self.crossing.sum(axis=0)

    def __call__(self, log_source: Floats) -> Floats:
        source = np.exp(log_source - log_source.max())

        def step(x: Floats) -> Floats:
            self._sweep(source, x)
            if self.crossing is None:
                entering, leaving = source.sum(keepdims=True), np.array([x @ self.exits])
            else:
                entering = np.bincount(self.classes, source + self.crossing @ x)
                leaving = np.bincount(self.classes, x * self.leaving)
            return x * np.where(leaving > 0, entering / leaving, 1.0)[self.classes]

        self.latest = self._confirmed(
            step, np.zeros(len(source)) if self.latest is None else self.latest
        )
        return self.latest + log_source.max()

    def quasistationary(self) -> Floats:
        """ln of the distribution that only decays, where all states communicate."""

        def step(x: Floats) -> Floats:
            self._sweep(x * (x @ self.exits / x.sum()), x)
            return x / x.sum()

        return self._confirmed(step, np.zeros(len(self.exits)))

    def _confirmed(self, step: Callable[[Floats], Floats], start: Floats) -> Floats:
        logs = _accelerated(step, start)
        shape = np.exp(logs - logs.max())
        # A long-lived chain may have wells that trade so slowly that no sweep shows it. Then the
        # answer depends on the start, so try another.
        if shape @ self.totals > 1e9 * abs(shape @ self.exits):
            tilt = np.random.default_rng(0).uniform(-1, 1, len(logs))
            if np.abs(_accelerated(step, logs + tilt) - logs).max() > 1e-6:
                raise ConvergenceError("parts of the network are coupled too weakly to be weighed")
        return logs

    def _sweep(self, source: Floats, x: Floats) -> None:
        indptr, indices = self.into.indptr, self.into.indices
        _there_and_back(
            indptr.astype(np.int64, copy=False),
            indices.astype(np.int32, copy=False),
            self.into.data,
            self.totals,
            source,
            x,
        )


@compiled
def _there_and_back(
    indptr: Any, indices: Any, rates: Floats, totals: Floats, source: Floats, x: Floats
) -> None:
    for turn in range(2 * len(x)):
        i = turn if turn < len(x) else 2 * len(x) - 1 - turn
        flow = source[i]
        for entry in range(indptr[i], indptr[i + 1]):
            flow += rates[entry] * x[indices[entry]]
        x[i] = flow / totals[i]


def _accelerated(step: Callable[[Floats], Floats], logs: Floats) -> Floats:
    """The fixed point of `step` by Anderson mixing, in logarithms so that rare states count."""
    moves, changes = np.zeros((2, _DEPTH, len(logs)))
    products, kept, last = np.zeros((_DEPTH, _DEPTH)), 0, None
    best, idle = math.inf, 0
    while idle < _PATIENCE:
        with np.errstate(all="ignore"):
            image = np.log(step(np.exp(logs)).clip(_FLOOR))
        residual = image - logs
        size = np.abs(residual).max()
        if size < 1e-12:
            return image
        best, idle = (size, 0) if size < 0.7 * best else (best, idle + 1)
        if last is not None and kept and not size < 10 * last[2]:  # the mixing overshot
            logs, kept, last = last[0], 0, None
            continue
        logs = _finite(image)
        if last is not None and size < 0.5:
            slot, kept = kept % _DEPTH, kept + 1
            used = min(kept, _DEPTH)
            moves[slot], changes[slot] = image - last[0], residual - last[1]
            scale = np.linalg.norm(changes[slot]) or 1.0
            moves[slot] /= scale
            changes[slot] /= scale
            products[slot, :used] = products[:used, slot] = changes[:used] @ changes[slot]
            mix = np.linalg.lstsq(products[:used, :used], changes[:used] @ residual, rcond=1e-13)[0]
            logs = image - (mix @ moves[:used]).clip(-2, 2)
        last = image, residual, size
    raise ConvergenceError("the master equation did not converge")
