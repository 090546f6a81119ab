"""Theories that keep the correlation between the two ends of an edge."""

import math
from typing import Any, ClassVar

import attrs
import numpy as np

from sisframe.core import sources
from sisframe.errors import ConvergenceError, InputError
from sisframe.network import Network
from sisframe.network.degree_distribution import DegreeDistribution
from sisframe.theories.approximation import DegreeBased, NodeBased
from sisframe.theories.inputs import Floats, Structure, degrees_of
from sisframe.theories.krylov import dot
from sisframe.theories.mean_field import branching_threshold
from sisframe.theories.solvers import largest_fixed_point, root
from sisframe.theories.spectrum import perron, principal

_MAX_CLASSES = 4000  # Newton's method solves a dense system of this size


@attrs.frozen
class DynamicCorrelation(DegreeBased):
    """The dynamic-correlation theory, a pair approximation with one unknown, p.

    ρ_k = λkp/(1 + λkp), where p solves Σ P(k)ρ_k[(k−1)(p−1) + 1/λ] = 0.
    p is the chance that a susceptible node's neighbour is infected, and λ_c = ⟨k⟩/(⟨k²⟩ − ⟨k⟩).
    Cai, Wu, Chen, Holme and Guan, PRL 116, 258301 (2016).
    """

    citations = (sources.CAI_2016,)

    def _threshold(self, network: Structure) -> float:
        return branching_threshold(degrees_of(network))

    def _steady(self, distribution: DegreeDistribution, rate: float) -> Floats:
        k, shares = distribution.degrees, distribution.probabilities

        def balance(p: float) -> Any:  # divided by p, to lose the root at 0
            return shares @ (k / (1 + rate * k * p) * ((k - 1) * (p - 1) + 1 / rate))

        force = rate * k * root(balance, 0.0, 1.0)
        return force / (1 + force)


@attrs.frozen
class PairHeterogeneousMeanField(DegreeBased):
    """The pair approximation by degree: equations for ρ_k and for edges, closed at triples.

    λ_c = ⟨k⟩/(⟨k²⟩ − ⟨k⟩). The prevalence is limited to 4000 distinct degrees.
    Mata, Ferreira and Ferreira, New J. Phys. 16, 053006 (2014).
    """

    citations = (sources.MATA_2014,)

    name = "pair_hmf"
    short_labels: ClassVar = {"pair_hmf": "pair HMF"}
    shown_in_onset = ("pair_hmf",)

    def _threshold(self, network: Structure) -> float:
        return branching_threshold(degrees_of(network))

    def _steady(self, distribution: DegreeDistribution, rate: float) -> Floats:
        k = distribution.degrees.astype(np.float64)
        if len(k) > _MAX_CLASSES:
            raise InputError(
                f"{self._who}: {len(k)} distinct degrees exceed the limit of {_MAX_CLASSES} for "
                "the prevalence; use DynamicCorrelation, which is close to it"
            )
        ends = k * distribution.probabilities / distribution.moment(1)
        others = rate * (k - 1).clip(0)

        def linearize(p: Floats) -> tuple[Floats, Floats]:
            # p_k = Φ_k/s_k is the chance that a susceptible k-node's neighbour is infected.
            odds, outside = 1 + rate * k * p, others * p
            rho = rate * k * p / odds
            share = ends / (2 + rate + outside + outside[:, None])
            terms = share * (odds[:, None] * rho + outside)
            damping = terms / (2 + rate + outside + outside[:, None])
            matrix = damping * others - share * (odds[:, None] * (rate * k / odds**2) + others)
            own = rate * k * (share @ rho) - others * damping.sum(axis=1)
            matrix[np.diag_indices(len(k))] += 1 - own
            return terms.sum(axis=1), matrix

        force = rate * k * largest_fixed_point(linearize, np.ones(len(k)))
        return force / (1 + force)


@attrs.frozen
class PairQuenchedMeanField(NodeBased):
    """The pair approximation by node: equations for each node and each edge, closed at triples.

    At λ_c the largest eigenvalue of λ(2+λ)A − λ²K − 2(1+λ) vanishes, where K holds the degrees.
    Mata and Ferreira, EPL 103, 48003 (2013).
    """

    citations = (sources.MATA_2013,)

    name = "pair_qmf"
    short_labels: ClassVar = {"pair_qmf": "pair QMF"}
    shown_in_onset = ("pair_qmf",)

    def _threshold(self, network: Network) -> float:
        from scipy import sparse

        if network.degrees.max() < 2:
            return math.inf
        adjacency, k = network.to_scipy(), network.degrees.astype(np.float64)
        value, vector = principal(network)
        rate, matrix = 1 / value, adjacency - sparse.eye_array(len(k), format="csr")
        diagonal = np.flatnonzero(matrix.data < 0)
        for step in range(100):
            # Where any vector's quadratic form vanishes, the largest eigenvalue is at least 0.
            # So each root bounds λ_c from above, and the bounds close in quadratically.
            a, degree = dot(vector, adjacency @ vector), dot(vector, k * vector)
            discriminant = (a - 1) ** 2 - 2 * (degree - a)
            if a > 1 and discriminant >= 0:
                previous, rate = rate, 2 / (a - 1 + math.sqrt(discriminant))
                if step > 1 and abs(rate - previous) <= 2e-5 * rate:
                    return rate
            else:
                rate *= 1.5
            # The shift keeps the wanted eigenvalue away from 0, where no relative error is met.
            matrix.data[diagonal] = rate / (2 + rate) * (1 - k)
            start = vector + 0.1 / math.sqrt(len(k))
            vector = perron(matrix, start, tolerance=1e-7 if step else 1e-3).vector
        raise ConvergenceError("the search did not converge")

    def _steady(self, network: Network, rate: float) -> Floats:
        from scipy import sparse

        n, pattern = network.n_nodes, network.to_scipy()
        rows = np.repeat(np.arange(n, dtype=np.int32), network.degrees)

        def linearize(force: Floats) -> tuple[Floats, Any]:
            risk, by_own, by_other = _neighbour_risk(rate, force[rows], force[network.indices])
            pattern.data = rate * by_other
            diagonal = sparse.diags_array(1 - rate * np.bincount(rows, by_own, n), format="csr")
            return rate * np.bincount(rows, risk, n), diagonal - pattern

        force = largest_fixed_point(linearize, rate * network.degrees)
        return force / (1 + force)


def _neighbour_risk(rate: float, own: Floats, other: Floats) -> tuple[Floats, Floats, Floats]:
    """ψ = P(j infected | i susceptible) on each edge, and its slopes in the two ends' forces.

    A node under the force of infection h is susceptible with probability 1/(1 + h). The edge's
    steady state is the quadratic aψ² − bψ + c = 0, written so that nothing cancels as h → 0.
    """
    s, t, joint = 1 / (1 + own), 1 / (1 + other), 1 / (2 + own + other)
    a = rate * s
    b = 1 + 2 * a - 2 * rate * joint
    c = other * t + a * joint * (other - own)
    radical = np.sqrt(b * b - 4 * a * c)
    risk = 2 * c / (b + radical)
    shared = 2 * rate * joint**2 * (1 - risk)
    return risk, (shared - a * s * (1 - risk) ** 2) / radical, (shared + t * t) / radical
