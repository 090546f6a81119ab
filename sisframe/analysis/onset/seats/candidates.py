"""Proposes a stage's seat from where the infected are, and says whether it is a hub or a cluster.

An edge counts by the product of its ends' activities, which is how much it passes the infection
back and forth. In the mean field, a set with most of that weight has nearly the whole's threshold.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sisframe.analysis.onset.curve import Curve
from sisframe.analysis.onset.stages import Stage
from sisframe.analysis.peaks import FloatArray
from sisframe.network import Network
from sisframe.support.ranking import highest
from sisframe.theories.spectrum import shared_incoming

HUB, CLUSTER, BULK = "hub", "cluster", "bulk"
Nodes = NDArray[np.intp]

_SHARES = (0.8, 0.95)  # of the weight, in the first cluster that is tried and in a second
_ON_HUB = 0.7  # of the weight, on the edges of one node
_LEAST_LEAVES = 6  # with fewer, any node of a chain would pass for a hub
_SMALL = 0.25  # the most of the nodes that a cluster has
_GAP = 1.5  # a ratio of two successive exposures that marks the edge of a cluster
_LASTING = 100.0  # a lifespan, in infectious periods, from which some part is already on
_JUMP = 1.5  # how much faster than the rate a node's exposure must rise, for it to switch on
_REACH = 0.1  # in ln λ; a later stage is looked at so far past its top, or by its width if less


class Candidate(NamedTuple):
    """A possible seat. Its `nodes` are positions, the most exposed first."""

    driver: str
    nodes: Nodes


class Profile:
    """The activity that a stage adds, by node. A node's exposure sums its neighbours'.

    `already_on` are the nodes of any seat that was active before the stage.
    """

    def __init__(self, network: Network, activity: FloatArray, already_on: Nodes | None = None):
        self._network, self.activity = network, activity
        self.exposure = _exposure(network, activity)
        self.already_on = np.zeros(0, dtype=np.intp) if already_on is None else already_on

    @classmethod
    def of(cls, network: Network, curve: Curve, stage: Stage, earlier: Nodes) -> "Profile":
        """The activity at a first stage's top, or of the nodes that switch on at a later one."""

        def activity(offset: float) -> tuple[FloatArray, float]:
            inside = np.arange(stage.below, stage.above + 1)
            inside = inside[curve.series.sound[inside]]
            nearest = inside[abs(curve.series.x[inside] - stage.top.x - offset).argmin()]
            return curve.points[nearest].activity(network.n_nodes), curve.series.x[nearest]

        if not len(earlier) and curve.points[stage.below].absorption_rate[0] * _LASTING > 1:
            return cls(network, activity(0.0)[0])
        reach = min(stage.top.window.high - stage.top.window.low, _REACH)
        (before, low), (after, high) = activity(-2 * reach), activity(reach)
        old = cls(network, before)
        new = _exposure(network, after) > _JUMP * math.exp(high - low) * old.exposure
        # A hub that ignites raises its neighbours' exposure at once, but its own by their chance.
        new |= after > 2 * _JUMP * math.exp(high - low) * before
        new[earlier] = False
        on = next((each.nodes for each in old.candidates()), earlier)
        return cls(network, after * new, np.union1d(earlier, on[~new[on]]))

    def most_exposed(self, count: int) -> Nodes:
        """The nodes with the highest exposure, leaving out those that were already on."""
        exposure = self.exposure.copy()
        exposure[self.already_on] = -1.0
        best = highest(exposure, min(count, len(exposure) - 1))
        return best[exposure[best] > 0]

    def candidates(self) -> Iterator[Candidate]:
        """The seats to try, from the smallest. There are none if the activity is widespread."""
        network, weights = self._network, self.activity * self.exposure
        if network.annealed or not weights.sum() > 0:
            return
        hub = int(weights.argmax())
        leaves = np.union1d(
            shared_incoming(network)[[hub]].indices, network.indices[_row(network, hub)]
        )
        if 2 * weights[hub] >= _ON_HUB * weights.sum() and len(leaves) >= _LEAST_LEAVES:
            yield Candidate(HUB, np.append(hub, leaves))
        ranked = self.most_exposed(int(_SMALL * network.n_nodes) + 1)
        inside, last = self._weight_inside(ranked) / weights.sum(), 0
        for share in _SHARES:
            size = int(np.searchsorted(inside, share)) + 1
            size = _to_the_edge(self.exposure[ranked], size)
            if last < size <= min(len(ranked), _SMALL * network.n_nodes):
                yield Candidate(CLUSTER, ranked[: (last := size)])

    def _weight_inside(self, ranked: Nodes) -> FloatArray:
        """The weight of the edges among the first 1, 2, 3, … of these nodes."""
        among, activity = (
            shared_incoming(self._network)[ranked][:, ranked].tocoo(),
            self.activity[ranked],
        )
        weights = among.data * activity[among.row] * activity[among.col]
        return np.bincount(np.maximum(among.row, among.col), weights, len(ranked)).cumsum()


def _to_the_edge(exposures: FloatArray, size: int) -> int:
    """The size at which the falling exposures drop sharply, if they do so by twice this one."""
    near = np.append(exposures, 1e-300)[size - 1 : 2 * size + 1]
    drops = near[:-1] / near[1:]
    return size + int(drops.argmax()) if len(drops) and drops.max() >= _GAP else size


def _row(network: Network, node: int) -> slice:
    return slice(network.indptr[node], network.indptr[node + 1])


def _exposure(network: Network, activity: FloatArray) -> FloatArray:
    if network.annealed:
        return network.degrees * (network.degrees @ activity / network.degrees.sum())
    return shared_incoming(network) @ activity
