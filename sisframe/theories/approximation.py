"""What the built-in approximate theories share: checked input, and 0 below the threshold."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import attrs
import numpy as np

from sisframe.core.regime import Regime
from sisframe.dynamics.base import Dynamics
from sisframe.errors import ConvergenceError
from sisframe.network import Network
from sisframe.network.degree_distribution import DegreeDistribution
from sisframe.support.memo import remembered
from sisframe.theories.base import Theory
from sisframe.theories.inputs import Floats, Structure, degrees_of, each_rate, require

# Closer to the threshold than this, rounding decides on which side a rate lies.
_MARGIN = 1e-10


@attrs.frozen
class Approximation(Theory):
    """An approximate theory, whose prevalence is 0 below a sharp threshold."""

    def threshold(self, network: Structure) -> float:
        """The epidemic threshold λ_c. Raises `ConvergenceError` if there is none."""
        threshold = self._critical(network)
        if math.isinf(threshold):
            raise ConvergenceError(
                f"{self._who} has no threshold: no rate sustains an epidemic on this network"
            )
        return threshold

    def prevalence(self, network: Structure, rate: Any) -> Any:
        """The steady share of infected nodes at λ = `rate`, a number or an array."""
        self._require(network)
        return each_rate(self._who, rate, lambda each: self._prevalence(network, each))

    def check(self, network: Network, dynamics: Dynamics, regime: Regime) -> None:
        super().check(network, dynamics, regime)
        self._require(network)  # some have limits of their own

    @abstractmethod
    def _threshold(self, network: Any) -> float:
        """λ_c on a checked network, or infinity."""

    @abstractmethod
    def _prevalence(self, network: Any, rate: float) -> float:
        """The prevalence at one checked rate."""

    @property
    def _who(self) -> str:
        return type(self).__name__

    def _require(self, network: Structure) -> None:
        require(self._who, network, self.supports)

    def _critical(self, network: Structure) -> float:
        self._require(network)
        with self._solving("the threshold"):
            return remembered(network, self._key(), lambda: float(self._threshold(network)))

    def _key(self) -> Any:
        try:
            hash(self)
        except TypeError:  # a field that cannot be hashed: compute afresh
            return object()
        return self

    def _endemic(self, network: Structure, rate: float) -> bool:
        return rate > self._critical(network) * (1 + _MARGIN)

    @contextmanager
    def _solving(self, what: str) -> Iterator[None]:
        try:
            yield
        except ConvergenceError as error:
            raise ConvergenceError(f"{self._who} could not find {what}: {error}") from None


@attrs.frozen
class DegreeBased(Approximation):
    """A theory that sees only P(k)."""

    supports: ClassVar[tuple[str, ...]] = ("degrees",)

    def prevalence_by_degree(self, network: Structure, rate: Any) -> Floats:
        """ρ_k at λ = `rate`. The last axis follows `DegreeDistribution.of(network).degrees`."""
        self._require(network)
        return each_rate(self._who, rate, lambda each: self._by_degree(network, each))

    @abstractmethod
    def _steady(self, distribution: DegreeDistribution, rate: float) -> Floats:
        """ρ_k above the threshold."""

    def _by_degree(self, network: Structure, rate: float) -> Floats:
        distribution = degrees_of(network)
        if not self._endemic(network, rate):
            return np.zeros(len(distribution.degrees))
        with self._solving(f"the steady state at λ={rate:g}"):
            return self._steady(distribution, rate)

    def _prevalence(self, network: Structure, rate: float) -> float:
        return float(degrees_of(network).probabilities @ self._by_degree(network, rate))


@attrs.frozen
class NodeBased(Approximation):
    """A theory with an equation for each node."""

    def prevalence_by_node(self, network: Network, rate: Any) -> Floats:
        """ρ_i at λ = `rate`. The last axis follows `network.labels`."""
        self._require(network)
        return each_rate(self._who, rate, lambda each: self._by_node(network, each))

    @abstractmethod
    def _steady(self, network: Network, rate: float) -> Floats:
        """ρ_i above the threshold."""

    def _by_node(self, network: Network, rate: float) -> Floats:
        if not self._endemic(network, rate):
            return np.zeros(network.n_nodes)
        with self._solving(f"the steady state at λ={rate:g}"):
            return self._steady(network, rate)

    def _prevalence(self, network: Network, rate: float) -> float:
        return float(self._by_node(network, rate).mean())
