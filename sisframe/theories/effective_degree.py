"""The effective-degree theory, also known as the approximate master equations."""

import math

import attrs

from sisframe.core import sources
from sisframe.errors import InputError
from sisframe.network.degree_distribution import DegreeDistribution
from sisframe.theories.approximation import DegreeBased
from sisframe.theories.inputs import Floats, Structure, degrees_of
from sisframe.theories.mean_field import branching_threshold
from sisframe.theories.solvers import rising_root, root
from sisframe.theories.star_chain import star_averages

_MAX_CLASSES = 2 * 10**7  # every evaluation takes a step for each pair (k, m)
_VANISHING = 1e-60  # stands for the limit β_S → 0


@attrs.frozen
class EffectiveDegree(DegreeBased):
    """The effective-degree theory, which classes nodes by degree k and infected neighbours m.

    The healthy neighbours of susceptible nodes fall ill at the mean rate β_S = λ⟨m(k−m)⟩/⟨k−m⟩, and
    those of infected nodes at β_I = λ⟨m²⟩/⟨m⟩, both over susceptible nodes. Given these, each
    degree is a star with an exact steady state, so only two numbers are solved for. The distinct
    degrees may add up to 2 × 10⁷. Lindquist, Ma, van den Driessche and Willeboordse,
    J. Math. Biol. 62, 143 (2011); Gleeson, PRL 107, 068701 (2011).
    """

    citations = (
        sources.LINDQUIST,
        sources.GLEESON,
    )

    def _require(self, network: Structure) -> None:
        super()._require(network)
        classes = degrees_of(network).degrees.sum()
        if classes > _MAX_CLASSES:
            raise InputError(
                f"{self._who}: the distinct degrees add up to {classes}, over the limit of "
                f"{_MAX_CLASSES}; use StarCoupling or DynamicCorrelation"
            )

    def _threshold(self, network: Structure) -> float:
        distribution = degrees_of(network)
        guess = branching_threshold(distribution)
        if math.isinf(guess):
            return guess

        def excess(rate: float) -> float:
            # Negative while the β_I that the stars return falls short of what they need.
            needed = _critical_inside(distribution, rate)
            return math.log(_returned(distribution, rate, _VANISHING, needed)[1] / needed)

        return rising_root(excess, guess)

    def _steady(self, distribution: DegreeDistribution, rate: float) -> Floats:
        top = rate * distribution.k_max

        def outside_for(inside: float) -> float:
            def growth(log_outside: float) -> float:
                outside = math.exp(log_outside)
                return math.log(_returned(distribution, rate, outside, inside)[0] / outside)

            lowest = math.log(_VANISHING)
            if growth(lowest) <= 0:
                return _VANISHING
            return math.exp(root(growth, lowest, math.log(top)))

        def excess(inside: float) -> float:
            return _returned(distribution, rate, outside_for(inside), inside)[1] / inside - 1

        inside = root(excess, max(rate, _critical_inside(distribution, rate)), top)
        return star_averages(distribution.degrees, rate, outside_for(inside), inside).infected


def _returned(
    distribution: DegreeDistribution, rate: float, outside: float, inside: float
) -> tuple[float, float]:
    """The β_S and β_I that the stars produce when driven by `outside` and `inside`."""
    star = star_averages(distribution.degrees, rate, outside, inside)
    shares = distribution.probabilities
    return (
        float(rate * (shares @ star.m_healthy) / (shares @ star.healthy)),
        float(rate * (shares @ star.m_squared) / (shares @ star.m)),
    )


def _critical_inside(distribution: DegreeDistribution, rate: float) -> float:
    """The β_I at which a vanishing β_S just reproduces itself, clipped to a range.

    The stars return a β_I between λ and λk_max, so that any value outside says the same.
    """

    def growth(inside: float) -> float:
        return math.log(_returned(distribution, rate, _VANISHING, inside)[0] / _VANISHING)

    if growth(rate / 2) >= 0:
        return rate / 2
    top = 2 * rate * distribution.k_max
    return top if growth(top) <= 0 else rising_root(growth, rate)
