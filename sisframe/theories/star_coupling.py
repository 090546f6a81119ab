"""Stars coupled through permanently infected leaves, after Cai, Wu and Holme (2021)."""

import math
from typing import Any

import attrs
import numba
import numpy as np
from numpy.typing import NDArray

from sisframe import fields
from sisframe.core import sources
from sisframe.errors import ConvergenceError
from sisframe.kernel import compiled
from sisframe.network.degree_distribution import DegreeDistribution
from sisframe.theories.approximation import DegreeBased
from sisframe.theories.inputs import Floats, Structure, degrees_of, single
from sisframe.theories.mean_field import branching_threshold
from sisframe.theories.solvers import rising_root, root


@attrs.frozen(eq=False)
class CoupledStars:
    """The steady state of `StarCoupling`. Arrays follow `degrees`.

    `x` is the share of each star's leaves that the rest of the network keeps infected. `p` and `q`
    are the chances that a neighbour of a susceptible, and of an infected, node is infected.
    Below the threshold `x`, `p` and the prevalence are 0, and `q` is undefined (NaN).
    """

    degrees: NDArray[np.int64]
    x: float
    p: Floats
    q: Floats
    prevalence_by_degree: Floats
    prevalence: float


@attrs.frozen
class StarCoupling(DegreeBased):
    """The theory in which each node heads a star with a share x of its leaves always infected.

    The star gives p_k and q_k (Eqs. 4–10), x solves Σ P(k)ρ_k[(k−1)(p_k−1) + 1/λ] = 0 (Eq. 14), and
    ρ_k = λk p_k/(1 + λk p_k). The threshold is the global one, at which x → 0. Integrals are exact.

    With `equation_11`, every star uses the paper's lower boundary, in which only the permanent
    leaves are infected when the hub falls ill. Cai, Wu and Holme, PRE 103, 032313 (2021).
    """

    citations = (sources.CAI_2021,)

    shown_in_onset = ("star_coupling",)

    equation_11: bool = fields.choice(False, True, default=False, kw_only=True)

    def solve(self, network: Structure, rate: float) -> CoupledStars:
        """x, p_k, q_k and the prevalence at λ = `rate`."""
        rate = single(self._who, "rate", rate)
        endemic, distribution = self._endemic(network, rate), degrees_of(network)
        if endemic:
            with self._solving(f"the steady state at λ={rate:g}"):
                return self._solve(distribution, rate)
        zeros = np.zeros(len(distribution.degrees))
        return CoupledStars(distribution.degrees, 0.0, zeros, zeros + np.nan, zeros.copy(), 0.0)

    def _threshold(self, network: Structure) -> float:
        distribution = degrees_of(network)
        k, guess = distribution.degrees.astype(np.float64), branching_threshold(distribution)
        if math.isinf(guess):
            return guess

        def growth(rate: float) -> Any:
            # As x → 0, p_k → x exp(b_k), where (1 + λ)b + 1 − exp(−b) = kλ².
            b = k * rate**2 / (2 + rate)
            for _ in range(0 if self.equation_11 else 8):  # Newton's method, from below
                b -= ((1 + rate) * b - np.expm1(-b) - k * rate**2) / (1 + rate + np.exp(-b))
            weights = k * distribution.probabilities * np.exp(b - b.max())
            return rate * (weights @ (k - 1)) / weights.sum() - 1

        return rising_root(growth, guess)

    def _steady(self, distribution: DegreeDistribution, rate: float) -> Floats:
        return self._solve(distribution, rate).prevalence_by_degree

    def _solve(self, distribution: DegreeDistribution, rate: float) -> CoupledStars:
        k, shares = distribution.degrees.astype(np.float64), distribution.probabilities

        def stars(log_x: float) -> tuple[Floats, Floats, Floats]:
            p, q = np.empty_like(k), np.empty_like(k)
            if not _risks(k, rate, math.exp(log_x), bool(self.equation_11), p, q):
                raise ConvergenceError("a star's cycle did not converge")
            return p, q, rate * k * p / (1 + rate * k * p)

        def balance(log_x: float) -> Any:
            p, _, rho = stars(log_x)
            return shares @ (rho * ((k - 1) * (p - 1) + 1 / rate)) / (shares @ rho)

        log_x = root(balance, -500.0, 0.0)
        p, q, rho = stars(log_x)
        p[k == 0] = q[k == 0] = np.nan
        return CoupledStars(distribution.degrees, math.exp(log_x), p, q, rho, float(shares @ rho))


@numba.njit
def _poisson_mean(a: float, b: float) -> float:
    """⟨1/(a + n)⟩ for n Poisson with the mean b, summed outwards from the mode."""
    mode = math.floor(b)
    mass, total = 1.0, 1 / (a + mode)
    n, weight = mode + 1.0, b / (mode + 1)
    while weight > 1e-18:
        mass, total = mass + weight, total + weight / (a + n)
        n += 1
        weight *= b / n
    n, weight = mode - 1.0, mode / max(b, 1.0)
    while n > 0 and weight > 1e-18:
        mass, total = mass + weight, total + weight / (a + n)
        weight *= n / b
        n -= 1
    # However unlikely n = 0 is, it counts when a is tiny.
    if mode > 0:
        return total / (mass + weight * (n == 0)) + math.exp(-b) / a
    return total / mass


@compiled
def _risks(degrees: Floats, rate: float, x: float, equation_11: bool, p: Any, q: Any) -> bool:
    for i in range(len(degrees)):
        k = degrees[i]
        if k == 0:
            p[i], q[i] = x, x
            continue
        # u = m − xk leaves are infected beyond the permanent ones when the hub recovers (Eq. 7).
        a, u = rate * x * k, rate * k * (1 - x) / (2 + rate)
        for step in range(0 if equation_11 else 200):
            previous, u = u, rate * k * (1 - x) / (1 + rate + _poisson_mean(a + 1, rate * u))
            if abs(u - previous) <= 1e-14 * u:
                break
            if step == 199:
                return False
        p[i], q[i] = 1 / (rate * k * _poisson_mean(a, rate * u)), x + u / k
    return True
