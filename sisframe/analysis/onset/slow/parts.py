"""Finds the parts that switch slowly: those that are active after one start and not the other."""

from collections.abc import Set
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe.network import Network
from sisframe.support.stable_names import known_as
from sisframe.theories.spectrum import shared_incoming

LONG_ENOUGH = 2000.0  # the shortest run after which a difference between the starts counts as slow
MOST_ACTIVE = 50_000  # nodes; among more, no single part matters
OFTEN = 0.01  # a node infected less often belongs to no part: it would seldom rekindle it
MOST_PARTS = 4  # each doubles the patterns
_UNLIKE = 3  # the ratio of a node's activities after the two starts, if it is in a slow part
_FAINTEST = 0.05  # the highest activity in a part; one that is fainter has mostly died by itself
_MOST_NEAR = 20_000  # nodes on the way to a part that get a weight


@known_as("Part")
@attrs.frozen(eq=False)
class Part:
    """Some nodes by position, each with the share of the time that it is infected."""

    nodes: NDArray[Any]
    activity: NDArray[Any]

    @classmethod
    def of(cls, nodes: Any, activity: Any) -> "Part":
        """A part with arrays of fixed types, whether these come from a run or from a store."""
        return cls(np.asarray(nodes, dtype=np.int64), np.asarray(activity, dtype=np.float64))

    def at(self, nodes: NDArray[np.int64]) -> NDArray[np.float64]:
        """The activity of these nodes, which is 0 for any that is not in the part."""
        found = np.zeros(len(nodes))
        _, theirs, ours = np.intersect1d(nodes, self.nodes, return_indices=True)
        found[theirs] = self.activity[ours]
        return found

    @property
    def centre(self) -> int:
        """The most active node."""
        return int(self.nodes[self.activity.argmax()])


class Division(NamedTuple):
    """A network's active nodes in parts. Bit j of a pattern says whether part j is on."""

    parts: tuple[Part, ...]
    lowest: int  # the pattern after the start that left fewer parts on

    @property
    def all_on(self) -> int:
        return 2 ** len(self.parts) - 1

    def without(self, dropped: Set[int]) -> "Division":
        """The other parts, numbered anew."""
        kept = [j for j in range(len(self.parts)) if j not in dropped]
        lowest = sum((self.lowest >> j & 1) << k for k, j in enumerate(kept))
        return Division(tuple(self.parts[j] for j in kept), lowest)


def divide(network: Network, from_all: Part, from_hub: Part) -> Division | None:
    """Each connected region in which the starts differ, and as one more part all that they share.

    None if there is no such region, or there are too many.
    """
    from scipy.sparse import csgraph

    nodes = np.union1d(from_all.nodes, from_hub.nodes)
    if network.annealed or not (len(from_all.nodes) and len(from_hub.nodes)):
        return None
    both = np.array([from_all.at(nodes), from_hub.at(nodes)])
    high, links = both.max(axis=0), shared_incoming(network)[nodes][:, nodes]
    label, patterns = np.full(len(nodes), -1), [0, 0]
    for start, own in enumerate(both):
        ahead = np.flatnonzero((own >= OFTEN) & (own > _UNLIKE * both[1 - start]))
        _, region = csgraph.connected_components(links[ahead][:, ahead], directed=False)
        for each in np.unique(region[own[ahead] >= _FAINTEST]):
            if own[members := ahead[region == each]].sum() >= 1:
                label[members] = label.max() + 1
                patterns[start] |= 1 << int(label.max())
    if label.max() < 0:
        return None
    shared = (label < 0) & (both.min(axis=0) >= OFTEN)
    _hand_over_dependants(links, both, label, shared)
    shared &= label < 0
    if high[shared].sum() >= 1:
        label[shared] = label.max() + 1
        patterns = [pattern | 1 << int(label.max()) for pattern in patterns]
    if label.max() >= MOST_PARTS or not all(patterns):
        return None
    parts = [Part(nodes[label == j], high[label == j]) for j in range(label.max() + 1)]
    return Division(_with_leaves(network, parts), min(patterns[::-1], key=int.bit_count))


def _hand_over_dependants(links: Any, both: Any, label: Any, shared: Any) -> None:
    """Label each piece of the `shared` nodes that lives off a slow part as that part's.

    Where some lanes have ignited a hub after both starts, noise makes many of its leaves look
    alike. Left among the shared nodes, they would be infected at each restart and reignite it.
    """
    from scipy.sparse import csgraph

    members, slow = np.flatnonzero(shared), np.flatnonzero(label >= 0)
    _, piece = csgraph.connected_components(links[members][:, members], directed=False)
    least, most = np.sort([np.bincount(piece, own[members]) for own in both], axis=0)
    dependent = (most < 1) | (most > _UNLIKE**0.5 * least)
    touching, host = links[members][:, slow].tocoo(), np.full(len(most), -1)
    host[piece[touching.row]] = label[slow[touching.col]]
    label[members] = np.where(dependent, host, -1)[piece]


def _with_leaves(network: Network, parts: list[Part]) -> tuple[Part, ...]:
    """The parts with their hubs' neighbours: a hub lives on these, however idle each one is."""
    for j, part in enumerate(parts):
        taken = np.concatenate([each.nodes for each in parts])
        core = part.nodes[part.activity >= part.activity.max() / 2]
        leaves = np.setdiff1d(shared_incoming(network)[core].indices, taken)
        parts[j] = Part(np.append(part.nodes, leaves), np.pad(part.activity, (0, len(leaves))))
    return tuple(parts)


def ignition_weights(network: Network, part: Part, rate: float) -> tuple[Any, Any]:
    """Some nodes, each with about −ln of the chance that its infection fails to ignite the part.

    SIS is self-dual, so inside the part the chance of success is the node's activity. Outside, it
    falls by the chance of transmission along each edge of the likeliest path.
    """
    links, best = shared_incoming(network), np.zeros(network.n_nodes)
    best[part.nodes] = part.activity
    reached = frontier = part.nodes
    while len(frontier) and len(reached) < len(part.nodes) + _MOST_NEAR:
        rows = links[frontier].tocoo()
        chance = best[frontier[rows.row]] * rate * rows.data / (1 + rate * rows.data)
        better = chance > best[rows.col]
        np.maximum.at(best, rows.col[better], chance[better])
        frontier = np.unique(rows.col[better])
        reached = np.union1d(reached, frontier)
    return reached, -np.log1p(-best[reached].clip(max=0.999))
