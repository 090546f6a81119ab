"""Hubs that switch on one after another, after Cai, Wu and Holme (2021), Eqs. 16–22."""

import math
from typing import Any, ClassVar

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import fields
from sisframe.core import sources
from sisframe.errors import ConvergenceError, InputError
from sisframe.network import Network
from sisframe.support.memo import remembered
from sisframe.theories.approximation import Approximation
from sisframe.theories.inputs import Floats, Structure, degrees_of, each_rate, require, single
from sisframe.theories.solvers import rising_root

_SHARE_IN_STARS = 0.001  # Sec. III C: enough stars to move the prevalence, too few to be endemic


@attrs.frozen(eq=False)
class Hubs:
    """The largest hubs, by falling degree, and the λ at which each is predicted to switch on.

    `distances` count the edges from the first. A hub that it cannot reach has the rate NaN.
    """

    labels: NDArray[Any]
    degrees: NDArray[np.int64]
    distances: Floats
    rates: Floats


@attrs.frozen
class HubActivation(Approximation):
    """The theory of localized stages, in which the largest hub switches on and reinfects others.

    `threshold` is the first peak of χ, (1 + √(1 + 8k))/(2k) at k = k_max (Eq. 16). `prevalence`
    counts only the nodes in active stars (Eq. 22), and so holds only below the global threshold.
    Cai, Wu and Holme, PRE 103, 032313 (2021).
    """

    citations = (sources.CAI_2021,)

    supports = ("degrees",)
    threshold_methods: ClassVar = {
        "": ("threshold", "first peak"),
        "_second": ("second_peak", "second peak"),
    }
    short_labels: ClassVar = {"hub_activation": "first hub", "hub_activation_second": "next hubs"}
    shown_in_onset = ("hub_activation", "hub_activation_second")

    def star_lifetime(self, leaves: int, rate: Any) -> Any:
        """T = (1 + ⟨τ₂⟩)e^b/(1 + b), with b = (kλ² − 1)/(1 + λ), in infectious periods (Eq. 18)."""
        k = single(self._who, "leaves", leaves)

        def lifetime(rate: float) -> float:
            if k * rate**2 <= 1:
                raise InputError(
                    f"{self._who}: the lifetime needs leaves × rate² above 1, not "
                    f"{k * rate**2:.3g}; raise the rate, or use Exact().extinction_time"
                )
            with np.errstate(over="ignore"):
                return np.exp(_log_lifetime(_reinfections(k, rate)))

        return each_rate(self._who, rate, lifetime)

    def activation_rate(self, k1: int, k2: int, distance: float) -> float:
        """The λ at which an active hub of degree `k1` keeps one of degree `k2` active (Eq. 21).

        Adjacent hubs switch on together, at the first peak. `distance` may be a mean.
        """
        given = {"k1": k1, "k2": k2, "distance": distance}
        first, second, edges = (single(self._who, *item) for item in given.items())
        if min(first, second, edges) < 1:
            raise InputError(f"{self._who}: {given} is not valid; give numbers of 1 or more")
        if edges == 1:
            return float(_first_peak(max(first, second)))

        def log_reinfection(rate: float) -> float:
            b1, b2 = _reinfections(first, rate), _reinfections(second, rate)
            if b1 <= 0:
                return -1e3
            return (edges - 2) * math.log(rate) + math.log(b1 / first) + b2 - math.log1p(b2)

        # No star is active below its own first peak, as the step function of Eq. 22 says.
        lowest = float(_first_peak(min(first, second)))
        return lowest if log_reinfection(lowest) >= 0 else rising_root(log_reinfection, lowest)

    def mean_distance(self, network: Network) -> float:
        """⟨l⟩ from the largest hub to the next ones, whose degrees with its own reach N/1000.

        Where its degree alone does, this is the distance to the next hub.
        """
        return self._next_stage(network)[1]

    def second_peak(self, network: Network) -> float:
        """The second peak of χ, by Eq. 21 with k₁ = k₂ = k_max and l = `mean_distance`.

        Where only one other hub counts, as on two stars, k₂ is its own degree.
        """
        degree, distance = self._next_stage(network)
        if distance == 1:
            raise ConvergenceError(
                f"{self._who} has no second peak: the hubs are adjacent, and switch on together"
            )
        return self.activation_rate(degrees_of(network).k_max, degree, distance)

    def hubs(self, network: Network, count: int = 10) -> Hubs:
        """Up to `count` nodes of degree 3 or more, each with its own `activation_rate`."""
        require(self._who, network, ())
        if not (type(fields.whole(count)) is int and count >= 1):
            raise InputError(f"{self._who}: count={count!r} is not valid; give 1 or more")
        nodes, distances = (part[: int(count)] for part in _ranked(network))
        degrees = network.degrees[nodes]
        rates = [
            self.activation_rate(degrees[0], k, max(distance, 1)) if distance < np.inf else np.nan
            for k, distance in zip(degrees, distances, strict=True)
        ]
        return Hubs(network.labels[nodes], degrees, distances.copy(), np.array(rates))

    def _next_stage(self, network: Network) -> tuple[int, float]:
        require(self._who, network, ())
        nodes, distances = _ranked(network)
        reached = distances < np.inf
        degrees, distances = network.degrees[nodes][reached], distances[reached]
        if len(degrees) < 2:
            raise ConvergenceError(f"{self._who} has no second peak: there is no second hub")
        last = np.searchsorted(np.cumsum(degrees), _SHARE_IN_STARS * network.n_nodes)
        others = distances[degrees >= degrees[np.clip(last, 1, len(degrees) - 1)]][1:]
        return int(degrees[0 if last > 1 else 1]), float(others.mean())

    def _threshold(self, network: Structure) -> float:
        k_max = degrees_of(network).k_max
        return _first_peak(k_max) if k_max else math.inf

    def _prevalence(self, network: Network, rate: float) -> float:
        require(self._who, network, ())
        if not self._endemic(network, rate):
            return 0.0
        distances = _distances(network)
        stars = np.flatnonzero((_reinfections(network.degrees, rate) > 1) & (distances < np.inf))
        k, distance = network.degrees[stars], distances[stars]
        b = _reinfections(k, rate)
        idle = _mean_idle_time(b)
        leaves = (b + 1 - (1 + b) * np.exp(-b)) / (rate * (1 + idle))  # kη, by Eq. 19
        log_reinfection = math.log(leaves[k.argmax()] / k.max()) + (distance - 1) * math.log(rate)
        active = np.where(
            distance <= 1, 1.0, np.exp((log_reinfection + _log_lifetime(b)).clip(max=0))
        )
        prevalence = float(active @ (1 / (1 + idle) + leaves) / network.n_nodes)
        if prevalence > 1:
            raise ConvergenceError(
                f"{self._who} has no prevalence at λ={rate:g}: the active stars overlap, so the "
                "epidemic is not localized"
            )
        return prevalence


def _first_peak(k: Any) -> Any:
    return (1 + np.sqrt(1 + 8 * k)) / (2 * k)


def _reinfections(k: Any, rate: float) -> Any:
    """b = λm, the attempts that the leaves make on a recovered hub. It is 1 at the first peak."""
    return (k * rate**2 - 1) / (1 + rate)


def _mean_idle_time(b: Any) -> Any:
    """⟨τ₂⟩ = e^−b [Ei(b) − γ − ln b], by its series where that would cancel or overflow."""
    from scipy.special import expi

    middle, y = np.clip(b, 1e-4, 600), 1 / np.maximum(b, 600)
    exact = np.exp(-middle) * (expi(middle) - np.euler_gamma - np.log(middle))
    large = y * (1 + y * (1 + 2 * y * (1 + 3 * y * (1 + 4 * y))))
    return np.select([b < 1e-4, b > 600], [np.exp(-b) * b * (1 + b / 4), large], exact)


def _log_lifetime(b: Any) -> Any:
    return np.log1p(_mean_idle_time(b)) + b - np.log1p(b)


def _distances(network: Network) -> Floats:
    return remembered(network, "distances", lambda: _depths(network, network.degrees.argmax()))


def _depths(network: Network, root: Any) -> Floats:
    """The edges from `root` to each node, by doubling the jumps up a breadth-first tree."""
    from scipy.sparse import csgraph

    _, above = csgraph.breadth_first_order(network.to_scipy(), root)
    depths = np.where(above < 0, np.inf, 1.0)
    depths[root], above[above < 0] = 0, root
    while (above != root).any():
        depths, above = depths + depths[above], above[above]
    return depths


def _ranked(network: Network) -> tuple[NDArray[np.int64], Floats]:
    """The nodes of degree 3 or more, largest first, and their distances from the first."""
    nodes = np.flatnonzero(network.degrees >= 3)
    nodes = nodes[np.argsort(-network.degrees[nodes], kind="stable")]
    return nodes, _distances(network)[nodes]
