"""Arrays by node that all runs on a network share, so that none pays for N to make them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.network import Network
from sisframe.support.memo import remembered
from sisframe.support.ranking import highest

MOST_STRONG = 1 / 8  # of the nodes, which is enough to light any part that can last
_MOST_DRAWN, _ACTIVE_PART = 20_000, 5000  # nodes of a whole network, and of a larger one


def strengths_of(network: Network) -> NDArray[Any]:
    """Each node's degree, or the summed weight of its edges."""
    if network.weights is None:
        return network.degrees
    return remembered(network, "strengths", lambda: network.to_scipy().sum(axis=1))


def strongest_nodes(network: Network, count: int) -> NDArray[np.int32]:
    """The nodes from which most walks of two steps begin: hubs, their neighbours and clusters.

    A part whose nodes each begin at most w such walks cannot sustain an epidemic below λ = 1/√w.
    """

    def ranking() -> NDArray[np.int32]:
        walks, most = network.to_scipy() @ strengths_of(network), int(MOST_STRONG * network.n_nodes)
        return highest(walks, most).astype(np.int32)

    nodes = remembered(network, "strongest", ranking)[:count] if count else np.zeros(0, np.int32)
    nodes.flags.writeable = False
    return nodes


def star_of(network: Network, hubs: tuple[int, ...]) -> NDArray[np.int16]:
    """For each node, the index of the first of the `hubs` that it is or adjoins, or else −1."""

    def stars() -> NDArray[np.int16]:
        found = np.full(network.n_nodes, -1, dtype=np.int16)
        for k, hub in reversed(list(enumerate(hubs))):
            found[network.indices[network.indptr[hub] : network.indptr[hub + 1]]] = found[hub] = k
        return found

    return remembered(network, ("stars", hubs), stars)


def drawn_nodes(network: Network) -> NDArray[np.intp]:
    """The nodes whose activity a result keeps: all, or of a large network the `strongest_nodes`."""
    if network.n_nodes <= _MOST_DRAWN or network.annealed:
        return np.arange(min(network.n_nodes, _MOST_DRAWN))
    return np.sort(strongest_nodes(network, _ACTIVE_PART)).astype(np.intp)
