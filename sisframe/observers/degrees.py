"""Observers that sort the nodes by degree."""

from typing import Any

import attrs
import numpy as np

from sisframe.core import sources
from sisframe.core.variable import Variable
from sisframe.errors import InputError
from sisframe.hooks import Context, Tally, World
from sisframe.observers.base import Observer


def _by_degree(context: Context, *tallies: str) -> dict[str, Any]:
    """The degrees that occur, their counts, each degree's index, and a tally by degree for each."""
    if context.dynamics.max_edges(context.network) is not None:
        name = type(context.dynamics).__name__
        raise InputError(f"{name} changes the degrees, so remove the observers that go by them")
    counts = np.bincount(context.network.degrees)
    degrees = np.flatnonzero(counts)
    lookup = {"degrees": degrees, "sizes": counts[degrees], "index": np.cumsum(counts > 0) - 1}
    return {**lookup, **{name: Tally(len(degrees)) for name in tallies}}


@attrs.frozen
class PrevalenceByDegree(Observer):
    """`prevalence_by_degree`: ρ_k, the share infected among the nodes of each `degree`.

    On a temporal network that is the number of others that a node ever meets.
    """

    vectorized = True

    def setup(self, context: Context) -> dict[str, Any]:
        return _by_degree(context, "infected")

    def survey(self, world: World, weight: float) -> None:
        for node in world.infected_nodes(world.scratch):
            self.infected[self.index[world.degree(node)]] += weight

    def estimate(self, means: Any, context: Context) -> dict[str, Variable]:
        share, axes = means.infected / means.sizes, {"degree": means.degrees}
        return {"prevalence_by_degree": Variable(share, axes=axes, description="share infected")}


@attrs.frozen
class NeighbourRisk(Observer):
    """`p_k` and `q_k` of Cai, Wu and Holme (2021), by `degree`.

    They are the probabilities that a neighbour is infected, for a node of degree k that is not
    infected (p_k) or is (q_k). They are NaN for a degree that was never seen in that state.
    """

    citations = (sources.CAI_2021,)

    vectorized = True

    def check(self, context: Context) -> None:
        network = context.network
        if network.directed or network.annealed or network.temporal:
            raise InputError(
                "NeighbourRisk needs fixed, mutual neighbours; use an undirected, static network"
            )

    def setup(self, context: Context) -> dict[str, Any]:
        return _by_degree(context, "infected", "at_risk", "reinforced")

    def survey(self, world: World, weight: float) -> None:
        for node in world.infected_nodes(world.scratch):
            self.infected[self.index[world.degree(node)]] += weight
            for neighbour in world.neighbours(node):
                k = self.index[world.degree(neighbour)]
                if world.is_infected(neighbour):
                    self.reinforced[k] += weight
                else:
                    self.at_risk[k] += weight

    def estimate(self, means: Any, context: Context) -> dict[str, Variable]:
        axes, healthy = {"degree": means.degrees}, means.sizes - means.infected
        healthy = np.where(healthy > 1e-9 * means.sizes, healthy, np.nan)
        p = means.at_risk / (means.degrees * healthy)
        q = means.reinforced / (means.degrees * means.infected)
        risk = "risk that {} node's neighbour is ill"
        caveat = "lacks a value or an error at degrees that were hardly ever seen {}"
        return {
            name: Variable(
                value, axes=axes, description=risk.format(who), caveat=caveat.format(how)
            )
            for name, value, who, how in (
                ("p_k", p, "a healthy", "healthy"),
                ("q_k", q, "an ill", "ill"),
            )
        }
