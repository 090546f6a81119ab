"""Observers of the number infected, n."""

from typing import Any

import attrs
import numpy as np

from sisframe.core.variable import Variable
from sisframe.hooks import Context, Tally, World
from sisframe.observers.base import Observer


@attrs.frozen
class Prevalence(Observer):
    """`prevalence`: the share of nodes infected, ρ = ⟨n⟩ / N."""

    counts_only = vectorized = can_be_coupled = True

    def setup(self, context: Context) -> dict[str, Any]:
        return {"infected": Tally()}

    def measure(self, world: World, weight: float) -> None:
        self.infected += weight * world.n_infected

    def estimate(self, means: Any, context: Context) -> dict[str, Variable]:
        share = means.infected / context.network.n_nodes
        return {"prevalence": Variable(share, description="share of nodes infected")}


@attrs.frozen
class Susceptibility(Observer):
    """`susceptibility`: χ = (⟨n²⟩ − ⟨n⟩²) / ⟨n⟩ (Mata and Ferreira 2015, Eq. 1)."""

    counts_only = vectorized = True
    can_be_coupled = True  # any trajectory's count serves as the reference

    def setup(self, context: Context) -> dict[str, Any]:
        return {"reference": 0, "first": Tally(), "second": Tally()}

    def begin(self, world: World) -> None:
        self.reference = world.n_infected  # moments about 0 would cancel badly at large n

    def measure(self, world: World, weight: float) -> None:
        excess = world.n_infected - self.reference
        self.first += weight * excess
        self.second += weight * excess * excess

    def estimate(self, means: Any, context: Context) -> dict[str, Variable]:
        chi = np.maximum(means.second - means.first**2, 0) / (means.reference + means.first)
        text, caveat = "variance of n over its mean", "lacks a value or an error where n stayed 0"
        return {"susceptibility": Variable(chi, description=text, caveat=caveat)}


@attrs.frozen
class SizeDistribution(Observer):
    """`size_distribution`: the probability P(n) that n nodes are infected, for n = 0 … N."""

    counts_only = vectorized = can_be_coupled = True

    def setup(self, context: Context) -> dict[str, Any]:
        return {"time_at": Tally(context.network.n_nodes + 1)}

    def measure(self, world: World, weight: float) -> None:
        self.time_at[world.n_infected] += weight

    def estimate(self, means: Any, context: Context) -> dict[str, Variable]:
        axes = {"n": range(context.network.n_nodes + 1)}
        text = "probability that n nodes are infected"
        return {"size_distribution": Variable(means.time_at, axes=axes, description=text)}
