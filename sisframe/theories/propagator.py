"""The infection propagator: the mean-field threshold of a temporal network."""

import functools
import math
from typing import Any

import attrs
import numpy as np

from sisframe import fields
from sisframe.core import sources
from sisframe.core.variable import Variable
from sisframe.dynamics.base import SISForm
from sisframe.errors import ConvergenceError, InputError
from sisframe.kernel import compiled
from sisframe.network import Network, TemporalNetwork
from sisframe.network.temporal import static
from sisframe.support.memo import remembered
from sisframe.theories import inputs
from sisframe.theories.base import Theory
from sisframe.theories.mean_field import QuenchedMeanField
from sisframe.theories.solvers import rising_root

_MOST_WORK = 3e9  # multiplications for one threshold: some seconds
_POWER_STEPS = 12
_DENSE = 200  # nodes, up to which P is written out if its powers are slow to settle
_LARGE = 1e100
_WIDEST = 8.0  # the largest norm of which the exponential is taken at once


@attrs.frozen
class InfectionPropagator(Theory):
    """The quenched mean field of a temporal network that repeats, linearized about no infection.

    Over one period it multiplies the nodes' risks by P = Π exp((βA_t − μ)Δt). The threshold is
    where the largest eigenvalue of P is 1 (Valdano, Ferreri, Poletto and Colizza, PRX 5, 021005,
    2015; in continuous time, Valdano et al., PRL 120, 068302, 2018). On a static network that is
    QMF.

    With a `step`, time is discrete as in the first paper: P = Π (1 − μ·step + β·step·A_t).
    """

    citations = (sources.VALDANO,)

    step: float | None = fields.positive(default=None)
    supports = ("weighted", "directed", "temporal")

    def threshold(self, network: Network, recovery_rate: float = 1.0) -> float:
        """λ_c = β/μ. It depends on the recovery rate μ, which is in the network's unit of time."""
        inputs.require("InfectionPropagator", network, self.supports)
        recovery = inputs.single("InfectionPropagator", "recovery_rate", recovery_rate)
        if recovery == 0 or recovery * (self.step or 0.0) >= 1:
            raise InputError(
                f"InfectionPropagator: recovery_rate={recovery:g} is not valid; give a rate above "
                "zero, and below 1 / step"
            )
        try:
            guess = QuenchedMeanField().threshold(static(network))
        except ConvergenceError as error:
            raise ConvergenceError(f"InfectionPropagator starts from QMF, and {error}") from None
        if not isinstance(network, TemporalNetwork) or network.duration == math.inf:
            return guess
        return remembered(network, (self, recovery), lambda: self._solve(network, recovery, guess))

    def _solve(self, network: TemporalNetwork, recovery: float, guess: float) -> float:
        step, period = self.step or 0.0, network.duration
        growth = functools.cache(_Growth(network, self.step))
        kept = 1 - recovery * step
        decay = -math.ceil(period / step - 1e-9) * math.log(kept) if step else recovery * period
        return rising_root(lambda rate: growth(rate * recovery / kept) - decay, guess)

    def _predict_threshold(self, network: Network, sis: SISForm) -> dict[str, Variable]:
        rate = self.threshold(network, sis.recovery_rate) * sis.recovery_rate
        return {"threshold": Variable(rate, description="infection rate at the threshold")}


class _Growth:
    """ln of the largest eigenvalue of the propagator with no recovery, as a function of β."""

    def __init__(self, network: TemporalNetwork, step: float | None) -> None:
        ones = np.ones(network.n_contacts)
        self._contacts = (
            network.contacts if network.weighted else network.contacts._replace(weights=ones)
        )
        self._both_ways, self._step = not network.directed, step or 0.0
        self._vector, self._work_left = np.ones(network.n_nodes), _MOST_WORK

    def _applied(self, rate: float, vector: Any) -> tuple[Any, float]:
        """P × the vector, as a vector of unit length and the logarithm of its length."""
        image = np.array(vector, dtype=np.float64).ravel()
        settings = self._both_ways, float(rate), self._step, self._work_left
        log_scale, self._work_left = _propagate(image, *self._contacts, *settings)
        if self._work_left < 0:
            raise ConvergenceError(
                "InfectionPropagator takes too long, since very many contacts are open at once or "
                "the threshold is very high; give it a step, or use QMF on network.aggregate()"
            )
        length = float(np.linalg.norm(image)) or 1.0
        return image / length, log_scale + math.log(length)

    def __call__(self, rate: float) -> float:
        from scipy.sparse import linalg

        vector = self._vector + 1e-6 * self._vector.max()  # another part may lead at this rate
        vector /= np.linalg.norm(vector)
        for _ in range(_POWER_STEPS):
            before, (vector, growth) = vector, self._applied(rate, vector)
            if np.linalg.norm(vector - before) < 1e-12:
                self._vector = vector
                return growth

        def scaled(x: Any) -> Any:
            image, log_length = self._applied(rate, x)
            return image * math.exp(log_length - growth)

        if (n := len(vector)) <= _DENSE:
            values = np.linalg.eigvals(np.transpose([scaled(unit) for unit in np.eye(n)]))
            return growth + math.log(abs(values).max())
        try:
            operator = linalg.LinearOperator((n, n), scaled, dtype=np.float64)
            (value,), vectors = linalg.eigs(operator, 1, v0=vector, tol=1e-13, maxiter=200)
        except linalg.ArpackError:
            raise ConvergenceError("InfectionPropagator: its eigenvalue did not converge") from None
        self._vector = abs(vectors[:, 0])
        return growth + math.log(abs(value))


@compiled
def _propagate(
    x: Any,
    sources: Any,
    targets: Any,
    starts: Any,
    ends: Any,
    weights: Any,
    both_ways: bool,
    rate: float,
    step: float,
    work: float,
) -> tuple[float, float]:
    """Multiply x by each stretch's factor. Returns ln of x's scale, and the work left."""
    present, masses = np.empty(len(starts), np.int64), np.empty(len(starts))
    nodes, seen = np.empty(len(x), np.int64), np.full(len(x), -1)
    term, following = np.zeros(len(x)), np.zeros(len(x))
    count, upcoming, stretch, time, log_scale = 0, 0, 0, 0.0, 0.0
    while (count or upcoming < len(starts)) and work >= 0:
        if not count:
            time = step * math.floor(starts[upcoming] / step) if step else starts[upcoming]
        until = step * (round(time / step) + 1) if step else math.inf
        while upcoming < len(starts) and (
            starts[upcoming] < until if step else starts[upcoming] <= time
        ):
            present[count], count, upcoming = upcoming, count + 1, upcoming + 1
        if not step:
            until = starts[upcoming] if upcoming < len(starts) else until
            for c in present[:count]:
                until = min(until, ends[c])
        n_nodes, norm = 0, 0.0
        for k in range(count):
            c = present[k]
            masses[k] = rate * weights[c] * (min(ends[c], until) - max(starts[c], time))
            for node in (sources[c], targets[c]):
                if seen[node] != stretch:
                    seen[node], nodes[n_nodes], term[node] = stretch, node, 0.0
                    n_nodes += 1
                term[node] += masses[k]
                norm = max(norm, term[node])
        # The Taylor series has no negative term. A discrete step ends it after the first.
        pieces = 1.0 if step else np.ceil(norm / _WIDEST)
        while pieces > 0 and work >= 0:
            share = 1.0 if step else 1 / np.ceil(norm / _WIDEST)
            for node in nodes[:n_nodes]:
                term[node] = x[node]
            order, size, largest = 0, 1.0, 0.0
            while size > 1e-17:
                order += 1
                size = 0.0 if step else size * norm * share / order
                for k in range(count):
                    c, mass = present[k], masses[k] * share / order
                    following[targets[c]] += mass * term[sources[c]]
                    following[sources[c]] += mass * term[targets[c]] * both_ways
                for node in nodes[:n_nodes]:
                    term[node], following[node] = following[node], 0.0
                    x[node] += term[node]
                    largest = max(largest, abs(x[node]))
            if largest > _LARGE:
                for node in range(len(x)):
                    x[node] /= _LARGE
                log_scale += math.log(_LARGE)
            pieces, work = pieces - 1, work - order * (count + n_nodes)
        kept = 0
        for c in present[:count]:
            present[kept] = c
            kept += ends[c] > until
        count, time, stretch = kept, until, stretch + 1
    return log_scale, work
