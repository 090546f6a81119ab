"""The mean-field theories, which neglect all correlation between the states of neighbours."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import attrs
import numpy as np

from sisframe.core import sources
from sisframe.core.initial import Initial
from sisframe.core.regime import Regime
from sisframe.core.variable import Variable
from sisframe.dynamics.base import SISForm
from sisframe.errors import ConvergenceError, InputError
from sisframe.network import Network
from sisframe.network.degree_distribution import DegreeDistribution
from sisframe.theories import inputs
from sisframe.theories.approximation import Approximation, DegreeBased, NodeBased
from sisframe.theories.inputs import Floats, Structure, degrees_of
from sisframe.theories.solvers import largest_fixed_point, root, trajectory
from sisframe.theories.spectrum import incoming, principal


def branching_threshold(distribution: DegreeDistribution) -> float:
    """⟨k⟩/⟨k(k−1)⟩, or infinity where no node has two neighbours."""
    k = distribution.degrees.astype(np.float64)
    pairs = distribution.probabilities @ (k * (k - 1))
    return float(distribution.moment(1) / pairs) if pairs else math.inf


@attrs.frozen
class _MeanField(Approximation):
    """A mean-field theory, which also gives time courses and allows spontaneous infection."""

    @abstractmethod
    def time_course(self, network: Any, rate: Any, times: Any, *, initial: Any = "all") -> Floats:
        """The prevalence at `times`."""

    @abstractmethod
    def _driven(self, network: Network, rate: float, epsilon: float) -> float:
        """The steady prevalence of ε-SIS."""

    def _predict_prevalence(
        self, network: Network, sis: SISForm, regime: Regime, initial: Initial
    ) -> dict[str, Variable]:
        _, infection, recovery = sis
        rate = infection / recovery
        if regime.kind == "stationary" and regime.epsilon:
            value = self._driven(network, rate, regime.epsilon / recovery)
            return {"prevalence": Variable(value, description="steady prevalence")}
        if regime.kind == "time_course" and not regime.epsilon:
            times = np.array(regime.times)
            course = self.time_course(network, rate, times * recovery, initial=initial)
            return {"prevalence": Variable(course, axes={"time": times}, description="prevalence")}
        return super()._predict_prevalence(network, sis, regime, initial)


@attrs.frozen
class HeterogeneousMeanField(DegreeBased, _MeanField):
    """The heterogeneous mean-field theory (HMF), with an equation for each degree.

    dρ_k/dt = −ρ_k + λk(1 − ρ_k)Θ, with Θ = Σ kP(k)ρ_k/⟨k⟩, so λ_c = ⟨k⟩/⟨k²⟩.
    Exact on large annealed networks. Pastor-Satorras and Vespignani, PRL 86, 3200 (2001).
    """

    citations = (sources.PASTOR_SATORRAS,)

    name = "hmf"
    supports = ("degrees", "annealed")
    threshold_methods: ClassVar = {"": ("threshold", ""), "_sir": ("sir_threshold", "SIR bound")}
    short_labels: ClassVar = {"hmf": "HMF"}
    shown_in_onset = ("hmf",)

    def sir_threshold(self, network: Structure) -> float:
        """⟨k⟩/⟨k(k−1)⟩, the threshold when no node can reinfect the one that infected it."""
        self._require(network)
        threshold = branching_threshold(degrees_of(network))
        if math.isinf(threshold):
            raise ConvergenceError(f"{self._who} has no SIR threshold: no degree exceeds 1")
        return threshold

    def time_course(
        self, network: Structure, rate: Any, times: Any, *, initial: Any = "all"
    ) -> Floats:
        """The prevalence at `times`, in mean infectious periods, with `initial` as in samplers."""
        self._require(network)
        distribution = degrees_of(network)
        times = inputs.checked_times(self._who, times)
        start = self._start(network, inputs.checked_initial(self._who, initial))
        k, shares = distribution.degrees, distribution.probabilities
        ends = k * shares / (distribution.moment(1) or 1.0)

        def course(rate: float) -> Floats:
            return trajectory(
                lambda rho: rate * k * (1 - rho) * (ends @ rho) - rho,
                start,
                times,
                shares,
                lambda: self._by_degree(network, rate),
            )

        return inputs.each_rate(self._who, rate, course)

    def _start(self, network: Structure, initial: Initial) -> Floats:
        degrees = degrees_of(network).degrees
        if isinstance(network, Network):
            infected = inputs.initial_probabilities(self._who, initial, network)
            counts = np.bincount(network.degrees)[degrees]
            return np.bincount(network.degrees, infected)[degrees] / counts
        if initial != "all" and not isinstance(initial, float):
            raise InputError(
                f"{self._who}: initial={initial!r} names nodes, which a DegreeDistribution "
                'lacks; give "all" or a fraction'
            )
        return np.full(len(degrees), 1.0 if initial == "all" else initial)

    def _threshold(self, network: Structure) -> float:
        distribution = degrees_of(network)
        return distribution.moment(1) / distribution.moment(2) if distribution.k_max else math.inf

    def _steady(
        self, distribution: DegreeDistribution, rate: float, epsilon: float = 0.0
    ) -> Floats:
        k = distribution.degrees
        ends = k * distribution.probabilities / (distribution.moment(1) or 1.0)

        def excess(theta: float) -> Any:
            force = rate * k * theta + epsilon
            if epsilon:
                return ends @ (force / (1 + force)) - theta
            return ends @ (rate * k / (1 + force)) - 1  # divided by Θ, to lose the root at 0

        force = rate * k * root(excess, 0.0, 2.0) + epsilon
        return force / (1 + force)

    def _driven(self, network: Network, rate: float, epsilon: float) -> float:
        distribution = degrees_of(network)
        return float(distribution.probabilities @ self._steady(distribution, rate, epsilon))


@attrs.frozen
class QuenchedMeanField(NodeBased, _MeanField):
    """The quenched mean-field theory (QMF), with an equation for each node.

    dρ_i/dt = −ρ_i + λ(1 − ρ_i) Σ_j A_ji ρ_j, so λ_c = 1/Λ, where Λ is A's largest eigenvalue.
    Takes weights and direction, and equals HMF on an annealed network. Van Mieghem, Omic and
    Kooij, IEEE/ACM Trans. Netw. 17, 1 (2009).
    """

    citations = (sources.VAN_MIEGHEM_2009,)

    name = "qmf"
    supports = ("weighted", "directed", "annealed")
    short_labels: ClassVar = {"qmf": "QMF", "aggregated_qmf": "aggregated QMF"}
    shown_in_onset = ("qmf",)

    def time_course(
        self, network: Network, rate: Any, times: Any, *, initial: Any = "all"
    ) -> Floats:
        """The prevalence at `times`, in mean infectious periods, with `initial` as in samplers."""
        self._require(network)
        times = inputs.checked_times(self._who, times)
        start = inputs.initial_probabilities(self._who, initial, network)
        if network.annealed:
            return HeterogeneousMeanField().time_course(network, rate, times, initial=initial)
        matrix = incoming(network)

        def course(rate: float) -> Floats:
            return trajectory(
                lambda rho: rate * (1 - rho) * (matrix @ rho) - rho,
                start,
                times,
                np.full(network.n_nodes, 1 / network.n_nodes),
                lambda: self._steady_from(network, rate, start),
            )

        return inputs.each_rate(self._who, rate, course)

    def _steady_from(self, network: Network, rate: float, start: Floats) -> Floats:
        """The steady state of the nodes that the infection can reach from `start`."""
        from scipy.sparse import csgraph

        if start.all():
            return self._by_node(network, rate)
        hops = csgraph.dijkstra(network.to_scipy(), indices=np.flatnonzero(start), min_only=True)
        rho, reached = np.zeros(network.n_nodes), hops < np.inf
        rho[reached] = self._by_node(network.without(network.labels[~reached]), rate)
        return rho

    def _threshold(self, network: Network) -> float:
        if network.annealed:
            return HeterogeneousMeanField()._threshold(network)
        value = principal(network).value
        return 1 / value if value > 0 else math.inf

    def _steady(self, network: Network, rate: float, epsilon: float = 0.0) -> Floats:
        from scipy import sparse

        if network.annealed:
            distribution = degrees_of(network)
            by_degree = HeterogeneousMeanField()._steady(distribution, rate, epsilon)
            return by_degree[np.searchsorted(distribution.degrees, network.degrees)]
        matrix, identity = rate * incoming(network), sparse.eye_array(network.n_nodes, format="csr")

        def linearize(rho: Floats) -> tuple[Floats, Any]:
            force = matrix @ rho + epsilon
            return force / (1 + force), identity - sparse.diags_array((1 + force) ** -2) @ matrix

        return largest_fixed_point(linearize, np.ones(network.n_nodes))

    def _driven(self, network: Network, rate: float, epsilon: float) -> float:
        return float(self._steady(network, rate, epsilon).mean())
