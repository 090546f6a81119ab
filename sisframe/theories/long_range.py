"""Reinfection between distant hubs, after Boguñá, Castellano and Pastor-Satorras (2013)."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import attrs
import numpy as np

from sisframe import fields
from sisframe.core import sources
from sisframe.errors import InputError
from sisframe.network.degree_distribution import DegreeDistribution
from sisframe.theories.approximation import DegreeBased
from sisframe.theories.inputs import Floats, Structure, degrees_of
from sisframe.theories.solvers import rising_root, root
from sisframe.theories.star_chain import log_lifetimes

_MAX_LEVELS = 2 * 10**8  # the lifetime of a star takes a step for each leaf


@attrs.frozen
class LongRangeReinfection(DegreeBased):
    """The theory in which each node heads a star that lives for τ(k, λ) and reinfects others.

    λ_c solves 1 = λN Σ P(k) τ(k, λ) [k²/(N⟨k⟩)]^(ln(1 + 1/λ)/ln κ), with κ = ⟨k²⟩/⟨k⟩ − 1 (Eq. 4).
    The prevalence (Eq. 3) is the share of stars that are active, and so exceeds that of nodes.

    `lifetime` is "hub" or "all", for a star's exact mean extinction time from that start, or a
    function τ(k, λ) of one degree and one rate. Boguñá, Castellano and Pastor-Satorras,
    PRL 111, 068701 (2013).
    """

    citations = (sources.BOGUNA,)

    short_labels: ClassVar = {"long_range_reinfection": "long-range reinfection"}
    shown_in_onset = ("long_range_reinfection",)

    lifetime: str | Callable[[int, float], float] = attrs.field(
        default="hub",
        kw_only=True,
        validator=fields.requires(
            lambda x: callable(x) or (isinstance(x, str) and x in ("hub", "all")),
            '"hub", "all" or a function of the degree and λ',
        ),
    )

    def _require(self, network: Structure) -> None:
        super()._require(network)
        distribution = degrees_of(network)
        if distribution.n_nodes is None:
            raise InputError(f"{self._who} needs N; give the DegreeDistribution its n_nodes=")
        kappa, stubs = _branching(distribution), distribution.n_nodes * distribution.moment(1)
        if kappa <= 1:
            raise InputError(
                f"{self._who} needs a small world, with ⟨k²⟩/⟨k⟩ − 1 above 1, not {kappa:.3g}; "
                "use another theory"
            )
        if distribution.k_max**2 >= kappa * stubs:
            raise InputError(
                f"{self._who}: k_max={distribution.k_max} is so large that its distances between "
                "hubs are not positive; use HubActivation"
            )
        if distribution.degrees.sum() > _MAX_LEVELS:
            raise InputError(
                f"{self._who}: the distinct degrees add up to {distribution.degrees.sum()}, "
                f"over the limit of {_MAX_LEVELS}; lower k_max"
            )

    def _threshold(self, network: Structure) -> float:
        from scipy.special import logsumexp

        distribution = degrees_of(network)

        def log_growth(rate: float) -> float:
            log_gain, log_reach = self._couplings(distribution, rate)
            return logsumexp(log_gain + log_reach)

        return rising_root(log_growth, 1 / math.sqrt(distribution.k_max))

    def _steady(self, distribution: DegreeDistribution, rate: float) -> Floats:
        from scipy.special import expit, log_expit, logsumexp

        log_gain, log_reach = self._couplings(distribution, rate)

        def excess(log_field: float) -> float:
            return logsumexp(log_reach + log_expit(log_gain + log_field)) - log_field

        log_field = root(excess, -log_gain.max() - 40, logsumexp(log_reach) + 1)
        return expit(log_gain + log_field)

    def _couplings(self, distribution: DegreeDistribution, rate: float) -> tuple[Floats, Floats]:
        """Eq. 3 as ρ_k/(1 − ρ_k) = gain_k Σ reach_k′ ρ_k′, in logarithms."""
        n = distribution.n_nodes or 1
        power = math.log1p(1 / rate) / math.log(_branching(distribution))
        with np.errstate(divide="ignore"):
            log_k = np.log(distribution.degrees)
        log_gain = math.log(rate * n) + power * (log_k - math.log(n * distribution.moment(1)))
        log_reach = power * log_k + np.log(distribution.probabilities)
        return log_gain + self._log_lifetimes(distribution.degrees, rate), log_reach

    def _log_lifetimes(self, degrees: Any, rate: float) -> Floats:
        if isinstance(self.lifetime, str):
            return log_lifetimes(degrees, rate, self.lifetime)
        logs = np.zeros(len(degrees))
        for i in np.flatnonzero(degrees):
            try:
                value = fields.plain(self.lifetime(int(degrees[i]), rate))
            except OverflowError:
                value = math.inf
            if not (fields.is_number(value) and value > 0):
                raise InputError(
                    f"{self._who}: lifetime({degrees[i]}, {rate:g}) gave {value!r}; "
                    "return a number above zero"
                )
            logs[i] = min(math.log(value), 1000.0)  # an overflow is as good as for ever
        return logs


def _branching(distribution: DegreeDistribution) -> float:
    return distribution.moment(2) / distribution.moment(1) - 1 if distribution.k_max else 0.0
