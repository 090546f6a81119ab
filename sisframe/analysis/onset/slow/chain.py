"""The Markov chain of the patterns of parts that are on, and the point of the curve that it gives.

Within a pattern, n has a mean and a variance. χ follows from those and the patterns' shares of the
time. That holds if a pattern lasts far longer than it takes to forget how it was entered.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sisframe.analysis.onset.curve import pooled
from sisframe.analysis.onset.slow.parts import Part
from sisframe.analysis.onset.slow.switch import SwitchRun
from sisframe.analysis.peaks import FloatArray
from sisframe.theories.exact import chain as markov

Move = tuple[int, int]  # a pattern, and the part that switches in it
INFECTED, CHI, DYING, SHARES = 0, 1, 2, slice(3, None)  # places in a chain's estimates
_STANDS_OUT = 3  # standard errors


class Pattern(NamedTuple):
    """The pooled runs in one pattern. Each estimate is an array of its value and its error."""

    infected: FloatArray
    variance: FloatArray
    memory: float  # the duration of one independent stretch
    nodes: Part
    surveys: int
    settled: bool

    @classmethod
    def of(cls, runs: Sequence[SwitchRun]) -> "Pattern":
        runs = [run for run in runs if run.settled] or runs
        infected, variance = (pooled(runs, name) for name in ("infected", "variance"))
        # The copies of one run may have found a rare state, to which the others had no way.
        widest = max(runs, key=lambda run: run.variance[0] - _STANDS_OUT * run.variance[1])
        if widest.variance[0] - _STANDS_OUT * widest.variance[1] > variance[0]:
            infected, variance = widest.infected, widest.variance
        memory = sum(run.time for run in runs) * pooled(runs, "infected")[1] ** 2 / variance[0]
        best = max(runs, key=lambda run: run.surveys)
        return cls(infected, variance, memory, best.nodes, best.surveys, runs[0].settled)


class Chain:
    """The long run of the patterns, given survival. A rate whose error is NaN is an upper bound.

    Estimates are arrays of ⟨n⟩, χ, the rate of extinction and each pattern's share, in that order.
    """

    def __init__(self, patterns: Mapping[int, Pattern], rates: Mapping[Move, FloatArray]) -> None:
        self.patterns, self.rates = dict(sorted(patterns.items())), rates
        self._moments = np.array([[p.infected[0], p.variance[0]] for p in self.patterns.values()])
        self._measured = {move: rate for move, (rate, error) in rates.items() if error >= 0}
        self.value = self._estimates(self._measured)
        self.by_rate = {move: self._through_rate(move) for move in self._measured}
        self.by_pattern = {s: self._through_moments(k) for k, s in enumerate(self.patterns)}
        self.noise = np.sqrt(sum(e**2 for e in (*self.by_rate.values(), *self.by_pattern.values())))
        self.bias = np.sqrt(sum(self._through_entry(pattern) ** 2 for pattern in self.patterns))
        self.error = np.hypot(self.noise, self.bias)
        bounded = {move: rate[0] for move, rate in rates.items()}
        self.leeway = abs(self._estimates(bounded) - self.value)  # that the bounds leave

    @property
    def shares(self) -> dict[int, float]:
        """The share of the time spent in each pattern."""
        return dict(zip(self.patterns, self.value[SHARES].tolist(), strict=True))

    def _estimates(self, rates: Mapping[Move, float]) -> FloatArray:
        from scipy import sparse

        index = {pattern: k for k, pattern in enumerate(self.patterns, start=1)} | {0: 0}
        matrix = np.zeros((len(index), len(index)))
        for (pattern, part), rate in rates.items():
            if pattern ^ 1 << part in index:
                matrix[index[pattern], index[pattern ^ 1 << part]] = rate
        order = np.arange(len(index))
        chain = markov.Chain.reachable(
            sparse.csr_array(matrix), 1.0 * (order == order[-1]), order > 0
        )
        found, log_lifespan = markov.quasistationary(chain)
        shares = np.zeros(len(self.patterns))
        shares[chain.states - 1] = found / found.sum()
        return _mixed(shares, self._moments, math.exp(-log_lifespan))

    def _through_rate(self, move: Move) -> FloatArray:
        rate, error = self.rates[move]
        moved = [
            self._estimates(self._measured | {move: rate * math.exp(sign * error / rate)})
            for sign in (-1, 1)
        ]
        return np.mean(abs(moved - self.value), axis=0)

    def _through_moments(self, k: int) -> FloatArray:
        pattern, squares = list(self.patterns.values())[k], np.zeros_like(self.value)
        for which, (_, error) in enumerate((pattern.infected, pattern.variance)):
            moments = self._moments.copy()
            moments[k, which] += error
            squares += (_mixed(self.value[SHARES], moments, self.value[DYING]) - self.value) ** 2
        return np.sqrt(squares)

    def stay(self, pattern: int) -> float:
        """How long the pattern lasts, in units of its memory."""
        leaving = sum(rate for (each, _), rate in self._measured.items() if each == pattern)
        return 1 / max(self.patterns[pattern].memory * leaving, 1e-300)

    def _through_entry(self, pattern: int) -> FloatArray:
        """What may be amiss because a stay in the pattern begins with an entry that it remembers.

        The stay may be longer by that memory, and its variance off by half the memory's share.
        """
        leaving = {move: rate for move, rate in self._measured.items() if move[0] == pattern}
        longer = 1 + 1 / self.stay(pattern)
        slower = {move: rate / longer for move, rate in leaving.items()}
        moments = self._moments.copy()
        moments[list(self.patterns).index(pattern), 1] *= 1 + (1 - 1 / longer) / 2
        return np.hypot(
            self._estimates(self._measured | slower) - self.value,
            _mixed(self.value[SHARES], moments, self.value[DYING]) - self.value,
        )

    @property
    def relaxation_time(self) -> float:
        """Roughly how long a plain run would take to forget its start."""
        parts = {part for _, part in self.rates}
        rates = (np.nansum([self.mean_rate(j, on)[0] for on in (False, True)]) for j in parts)
        # A part that is never seen off needs no time, unless a start left it so.
        return max(1 / rate for j, rate in zip(parts, rates, strict=True) if self._is_ever_off(j))

    def _is_ever_off(self, part: int) -> bool:
        return any(not pattern >> part & 1 for pattern in self.patterns)

    def mean_rate(self, part: int, igniting: bool) -> FloatArray:
        """A part's rate of switching and its error, as a mean over the others' states."""
        moves = [(s, j) for s, j in self.rates if j == part and (s >> j & 1) != igniting]
        if not moves:
            return np.full(2, np.nan)
        shares = np.array([self.shares[pattern] for pattern, _ in moves]) + 1e-300
        values, errors = np.transpose([self.rates[move] for move in moves]) * shares / shares.sum()
        bounded = np.isnan(errors)
        known = values[bounded].sum() < 0.1 * values.sum()
        return np.array([values.sum(), math.hypot(*errors[~bounded]) if known else math.nan])


def _mixed(shares: FloatArray, moments: FloatArray, dying: float) -> FloatArray:
    means, variances = moments.T
    mean = shares @ means
    return np.array([mean, shares @ (variances + (means - mean) ** 2) / mean, dying, *shares])
