"""The homogeneous mean field of contagion in groups."""

import math
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import optimize, stats

from sisframe import ConvergenceError, InputError, Network, Variable
from sisframe.dynamics import Dynamics
from sisframe.hooks import Regime
from sisframe.theories import Theory
from sisframe_groups.dynamics import GroupContagion, GroupSIS
from sisframe_groups.hypergraph import as_hypergraph

# Roots and maxima are looked for between these prevalences, and then refined.
_GRID = np.concatenate([[0], np.geomspace(1e-9, 0.01, 30)[:-1], np.linspace(0.01, 1, 397)])
_FARTHEST = 30.0  # in ln λ, from the model's own rate


@attrs.frozen
class GroupMeanField(Theory):
    """The mean field in which all nodes are alike, and infected independently of each other.

    dρ/dt = −μρ + (1 − ρ) Σ_s k_s ⟨rate(m, s)⟩, where a node is in k_s groups of size s on average,
    and m is binomial among the s − 1 others. For `SimplicialSIS` that is the equation of Iacopini
    et al. (2019). It holds where nodes are in many groups, and all in about as many.

    `threshold` is that of `GroupSIS` with any exponent, and `prevalence` that of the exponent 1.
    The other methods take the model.
    """

    process = "groups"
    supports = ("weighted",)
    shown_in_onset = ("group_mean_field", "group_mean_field_upper_branch")
    short_labels: ClassVar = dict(zip(shown_in_onset, ("MF", "MF, upper branch"), strict=True))

    def threshold(self, network: Network) -> float:
        if not (growth := float(_growth(network, GroupSIS(1.0))(0.0))):
            raise ConvergenceError("no group has two members, so there is no threshold")
        return 1 / growth

    def prevalence(self, network: Network, rate: Any) -> Any:
        return 1 - 1 / np.maximum(np.divide(rate, self.threshold(network)), 1)

    def steady_states(self, network: Network, dynamics: GroupContagion) -> list[float]:
        """The steady prevalences above 0, highest first. They are stable and unstable in turn."""
        growth = _growth(network, dynamics)
        grid = np.union1d(_GRID, _peak(growth)[0])
        crossings = np.flatnonzero(np.diff(growth(grid) > 1))
        roots = [optimize.brentq(lambda x: growth(x) - 1, *grid[k : k + 2]) for k in crossings]
        return [float(root) for root in roots[::-1] if root > 0]

    def bistable_range(self, network: Network, dynamics: GroupContagion) -> tuple[float, float]:
        """The infection rates from which an epidemic can last, and from which a small one grows.

        They are equal if the onset is continuous, and may be 0 or infinite.
        """
        middle = math.log(dynamics.infection_rate or dynamics.recovery_rate)

        def excess(x: float, name: str) -> float:
            model = attrs.evolve(dynamics, infection_rate=math.exp(x))  # type: ignore[call-arg]
            return self.threshold_ratios(network, model)[name] - 1

        def crossing(name: str) -> float:
            low, high = middle - _FARTHEST, middle + _FARTHEST
            if excess(low, name) >= 0 or excess(high, name) <= 0:
                return 0.0 if excess(low, name) >= 0 else math.inf
            return math.exp(optimize.brentq(excess, low, high, (name,)))

        grows, lasts = map(crossing, self.shown_in_onset)
        return min(lasts, grows), grows

    def threshold_ratios(self, network: Network, dynamics: Any) -> Mapping[str, float]:
        growth = _growth(network, dynamics)
        return dict(zip(self.shown_in_onset, (float(growth(0.0)), _peak(growth)[1]), strict=True))

    def check(self, network: Network, dynamics: Dynamics, regime: Regime) -> None:
        if not isinstance(dynamics, GroupContagion):
            raise InputError(
                f"GroupMeanField describes contagion in groups, and not {type(dynamics).__name__}; "
                "drop it, or use GroupSIS"
            )

    def predict(
        self, network: Network, dynamics: Any, regime: Regime, initial: Any
    ) -> dict[str, Variable]:
        lasts, grows = self.bistable_range(network, dynamics)
        found = {
            "threshold": Variable(grows, description="infection rate from which outbreaks grow"),
            "bistable_from": Variable(lasts, description="infection rate from which one can last"),
        }
        if regime.is_long_run and not regime.epsilon:
            upper = max(self.steady_states(network, dynamics), default=0.0)
            found["prevalence"] = Variable(upper, description="highest steady prevalence")
        return found


def _growth(network: Network, model: GroupContagion) -> Callable[[Any], Any]:
    """The infections over the recoveries, as a function of the prevalence."""
    graph = as_hypergraph(network)
    weights = np.bincount(graph.sizes, graph.group_weights)
    terms = [(0.0, 0, 0)]
    for size in np.flatnonzero(weights).tolist():
        # Bin(m; s − 1, ρ)/ρ = Bin(m − 1; s − 2, ρ) (s − 1)/m, which also holds at ρ = 0.
        factor = weights[size] * size * (size - 1) / graph.n_nodes / model.recovery_rate
        terms += [(factor * x / m, m - 1, size - 2) for m, x in enumerate(model.rates(size)) if x]
    rates, infected, others = map(np.array, zip(*terms, strict=True))

    def growth(prevalence: Any) -> Any:
        chances = stats.binom.pmf(infected, others, np.asarray(prevalence)[..., None])
        return (1 - prevalence) * (chances @ rates)

    return growth


def _peak(growth: Callable[[Any], Any]) -> tuple[float, float]:
    """The prevalence at which it is highest, and its value there."""
    k = int(growth(_GRID).argmax())
    around = _GRID[max(k - 1, 0)], _GRID[min(k + 1, len(_GRID) - 1)]
    refined = optimize.minimize_scalar(lambda x: -growth(x), bounds=around, options={"xatol": 1e-9})
    best = max(refined.x, _GRID[k], key=growth)
    return float(best), float(growth(best))
