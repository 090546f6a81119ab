"""The orders in which the strategies of `Immunized` take nodes. Each gives the first `count`."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sisframe.network import Network
from sisframe.support.ranking import highest

Positions = NDArray[np.intp]
_AT_ONCE = 0.02  # of the nodes taken so far, or one: so many are taken for each eigenvector
_DIGITS = 7  # of a score; rounding must not decide between equal nodes


def by_degree(network: Network, count: int, rng: np.random.Generator) -> Positions:
    """The largest hubs, ranked once."""
    return highest(np.diff(network.indptr), count)


def at_random(network: Network, count: int, rng: np.random.Generator) -> Positions:
    """Any nodes, all equally likely."""
    return rng.permutation(network.n_nodes)[:count]


def by_acquaintance(network: Network, count: int, rng: np.random.Generator) -> Positions:
    """A random neighbour of a random node, again and again. Nodes that none can name come last.

    The order in which nodes are first named is that of exponential times, each at the node's rate.
    """
    links = network.to_scipy()
    links.data[:] = 1  # with direction, a node names one of those that can infect it
    named = links @ (1 / np.bincount(network.indices, minlength=network.n_nodes).clip(1))
    return highest(named.clip(1e-30) / rng.exponential(size=network.n_nodes), count)


def by_spectrum(network: Network, count: int, rng: np.random.Generator) -> Positions:
    """Each time, the node whose removal lowers the largest eigenvalue most, to first order.

    That is where the product of the left and right principal eigenvectors is largest.
    """
    from sisframe.theories.spectrum import principal

    left, chosen = np.ones(network.n_nodes, dtype=bool), np.zeros(0, dtype=np.intp)
    while len(chosen) < count:
        rest = network.subnetwork(left)
        value, vector = principal(rest) if rest.n_edges else (0.0, None)
        scores = rest.degrees.astype(np.float64)
        if vector is not None and value > 0 and not rest.annealed:
            scores = vector * (principal(_reversed(rest)).vector if rest.directed else vector)
        at_once = min(max(int(_AT_ONCE * len(chosen)), 1), count - len(chosen))
        scores = (scores / max(scores.max(), 1e-300)).round(_DIGITS)
        chosen = np.append(chosen, np.flatnonzero(left)[highest(scores, at_once)])
        left[chosen] = False
    return chosen


def _reversed(network: Network) -> Network:
    matrix = network.to_scipy().T.tocsr()
    return Network(matrix.indptr, matrix.indices, matrix.data, directed=True)


STRATEGIES: dict[str, Callable[[Network, int, np.random.Generator], Positions]] = {
    "degree": by_degree,
    "random": at_random,
    "acquaintance": by_acquaintance,
    "spectral": by_spectrum,
}
