"""The long run and the time course of a Markov chain in continuous time."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sisframe.errors import ConvergenceError
from sisframe.theories.exact.occupation import GaussSeidel, bandwidth, log, solver_for
from sisframe.theories.inputs import Floats
from sisframe.theories.solvers import TOO_LONG

# A stride of uniformization: Poisson(300) passes 470 with a probability below 1e-19.
_MEAN_JUMPS, _MAX_JUMPS = 300.0, 470
_MAX_WORK = 3e11  # multiplications in one time course


class Chain(NamedTuple):
    """A Markov chain: its `states`, the `rates` among them and out of them, and its `start`."""

    states: NDArray[np.int64]
    rates: Any
    exits: Floats
    start: Floats

    @classmethod
    def reachable(cls, rates: Any, start: Floats, allowed: NDArray[np.bool_]) -> Self:
        """The states that can be reached from `start` without leaving the `allowed` ones."""
        seen = frontier = start > 0
        if bandwidth(rates) > len(start) // 100:
            while frontier.any():
                frontier = (frontier @ rates > 0) & allowed & ~seen
                seen = seen | frontier
        else:  # a long, thin chain would take as many rounds as it has states
            from scipy import sparse
            from scipy.sparse import csgraph

            steps = sparse.diags_array(allowed * 1.0) @ rates
            hops = csgraph.dijkstra(steps, indices=np.flatnonzero(seen), min_only=True)
            seen = np.isfinite(hops) & allowed
        return cls(np.arange(len(start)), rates, np.zeros(len(start)), start).within(seen)

    def within(self, keep: NDArray[np.bool_]) -> Self:
        """The chain that ends on leaving the kept states."""
        exits = (self.exits + self.rates @ ~keep)[keep]
        return type(self)(self.states[keep], self.rates[keep][:, keep], exits, self.start[keep])

    def traps(self) -> NDArray[np.int64]:
        """For each state, the number of the class that never lets it go, or else −1."""
        from scipy.sparse import csgraph

        count, classes = csgraph.connected_components(self.rates, connection="strong")
        sources = np.repeat(classes, np.diff(self.rates.indptr))
        closed = np.ones(count, dtype=bool)
        closed[sources[sources != classes[self.rates.indices]]] = False
        closed[classes[self.exits > 0]] = False
        return np.where(closed[classes], np.cumsum(closed)[classes] - 1, -1)

    def log_times(self) -> Floats:
        """ln of the mean time spent in each state, in a chain that has no traps."""
        return solver_for(self.rates, self.exits)(log(self.start))


def log_extinction_time(chain: Chain) -> float:
    """ln of the mean time until the chain is left."""
    from scipy.special import logsumexp

    return math.inf if chain.traps().max() >= 0 else float(logsumexp(chain.log_times()))


def quasistationary(chain: Chain) -> tuple[Floats, float]:
    """The limit of the distribution given survival, and ln of the mean lifetime from there."""
    from scipy.special import logsumexp

    traps = chain.traps()
    if traps.max() >= 0:
        return _trapped(chain, traps), math.inf
    solve = solver_for(chain.rates, chain.exits)
    if isinstance(solve, GaussSeidel) and solve.n_classes == 1:
        logs = solve.quasistationary()
        return np.exp(logs), -float(logsumexp(logs + log(chain.exits)))
    # Inverse iteration. Where it is slow, the shift rises towards the decay rate, from below.
    logs, shift, log_lifetime, change = log(chain.start), 0.0, 0.0, math.inf
    for step in range(1, 600):
        times = solve(logs)
        shape = times - logsumexp(times)
        latest = -float(logsumexp(shape + log(chain.exits)))
        previous, change = change, np.abs(np.exp(shape) - np.exp(logs)).sum()
        change += abs(latest - log_lifetime)
        if change < 2e-12 * (1 + abs(latest)) * (10 if isinstance(solve, GaussSeidel) else 1):
            return np.exp(shape), latest
        if step % 4 == 0 and change > 0.3 * previous:
            alive = (logs > -600) & (times > -np.inf)
            margin = math.exp((logs[alive] - times[alive]).min())
            if margin > 1e-12 * shift and latest < 600:
                shift += 0.9 * margin
                solve = solver_for(chain.rates, chain.exits - shift)
        logs, log_lifetime = shape, latest
    raise ConvergenceError("the quasistationary distribution did not converge")


def _trapped(chain: Chain, traps: NDArray[np.int64]) -> Floats:
    """The long run, given that it ends in a trap."""
    inside = traps >= 0
    arrivals = chain.start.copy()
    if traps.max() > 0 and chain.start[~inside].any():
        times = np.zeros(len(traps))
        times[~inside] = np.exp(chain.within(~inside).log_times())
        arrivals += times @ chain.rates
    weights = np.bincount(traps[inside], arrivals[inside]) if traps.max() > 0 else np.ones(1)
    # Each trap starts afresh at its first state, so its steady state is the time per excursion.
    numbers, anchors = np.unique(traps, return_index=True)
    logs = np.full(len(traps), -np.inf)
    logs[anchors[numbers >= 0]] = 0
    away = inside & (logs < 0)
    if away.any():
        logs[away] = chain._replace(start=np.exp(logs) @ chain.rates).within(away).log_times()
    peaks = np.full(len(weights), -np.inf)
    np.maximum.at(peaks, traps[inside], logs[inside])
    shares = np.exp(logs[inside] - peaks[traps[inside]])
    distribution = np.zeros(len(traps))
    distribution[inside] = shares * (weights / np.bincount(traps[inside], shares))[traps[inside]]
    if not 0 < distribution.sum() < np.inf:
        raise ConvergenceError("the time to reach the steady state exceeds the range of a float")
    return distribution / distribution.sum()


def time_course(chain: Chain, times: Floats, measures: Floats) -> tuple[Floats, Floats]:
    """The survival probability at `times`, and the means of the rows of `measures` given survival.

    By uniformization, which never subtracts. Once the shape is the quasistationary one, the rest
    is a plain exponential decay, so that any time can be reached.
    """
    stepper = _Uniformized(chain)
    survival, means = np.empty(len(times)), np.empty((len(measures), len(times)))
    shape, now, log_survival, strides = chain.start, 0.0, 0.0, 0
    limit, decay = None, None
    for index in np.argsort(times):
        while now < times[index] and decay is None:
            shape, elapsed = stepper.advance(shape, times[index] - now)
            now = times[index] if elapsed == times[index] - now else now + elapsed
            log_survival += math.log(shape.sum())
            shape, strides = shape / shape.sum(), strides + 1
            if limit is None and strides > 5 and times.max() - now > 50 * stepper.stride:
                limit = _limit(chain)
            if limit is not None and np.abs(shape - limit[0]).sum() < 1e-10:
                shape, decay = limit[0], math.exp(-limit[1])
        survival[index] = math.exp(log_survival - (decay or 0.0) * (times[index] - now))
        means[:, index] = measures @ shape
    return survival.clip(max=1), means


def _limit(chain: Chain) -> tuple[Floats, float]:
    try:
        return quasistationary(chain)
    except ConvergenceError:  # there is no short cut then, but the course itself is unharmed
        return np.zeros(len(chain.start)), 0.0


class _Uniformized:
    def __init__(self, chain: Chain) -> None:
        self.into, self.totals = chain.rates.T.tocsr(), chain.rates.sum(axis=1) + chain.exits
        self.reach, self.work, self.stride = bandwidth(chain.rates) * _MAX_JUMPS, 0.0, 0.0

    def advance(self, shape: Floats, longest: float) -> tuple[Floats, float]:
        """The distribution some time later, and that time, which is at most `longest`."""
        from scipy import special

        # On a large star, most states are out of reach, and they include the fastest.
        occupied = np.flatnonzero(shape > 1e-30)
        window = slice(max(occupied[0] - self.reach, 0), occupied[-1] + self.reach + 1)
        totals = self.totals[window]
        into = self.into if len(totals) == len(shape) else self.into[window, window]
        fastest = totals.max() or 1.0
        self.stride = _MEAN_JUMPS / fastest
        elapsed = min(longest, self.stride)
        jumps, mean = np.arange(_MAX_JUMPS + 1), fastest * elapsed
        weights = np.exp(special.xlogy(jumps, mean) - mean - special.gammaln(jumps + 1))
        weights = weights[: np.flatnonzero(weights > 1e-20)[-1] + 1] / weights.sum()
        self.work += len(weights) * (into.nnz + len(totals) + 2e4)
        if self.work > _MAX_WORK:
            raise ConvergenceError(TOO_LONG)
        x, later, stay = shape[window], np.zeros(len(shape)), 1 - totals / fastest
        for weight in weights:
            later[window] += weight * x
            x = into @ x / fastest + stay * x
        return later * (later > 1e-250), elapsed
