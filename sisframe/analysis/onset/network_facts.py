"""What is known of a network before any run: the part to simulate, and its hubs."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from sisframe import theories
from sisframe.analysis.onset.strengths import strengths_of
from sisframe.errors import ConvergenceError, InputError
from sisframe.network import Network
from sisframe.network.temporal import static
from sisframe.support.spelling import printable
from sisframe.theories.spectrum import principal

_MOST_HUBS = 200  # every run reports the activity of each
_MOST_AT_START = 1000
_HUB_FACTOR = 3  # a hub has at least this many times the mean degree


@attrs.frozen(eq=False)
class NetworkFacts:
    """What a search knows of a network before any run.

    `network` is the part of `given` that is simulated. `hubs` are positions, largest first.
    """

    given: Network
    network: Network
    hubs: NDArray[np.int64]
    centre: int  # the position at which the principal eigenvector is largest
    spread: float  # the participation ratio Φ of that eigenvector
    largest_hub: Any  # the label of the strongest node that can be reinfected
    first_to_start: tuple[Any, ...] | str  # the labels of the nodes that switch on first
    notes: tuple[str, ...]

    @classmethod
    def of(cls, given: Network) -> "NetworkFacts":
        return cls._of(given, *_connected_part(given))

    @classmethod
    def of_all(cls, network: Network) -> "NetworkFacts":
        """Every component is simulated, and every run starts with all nodes infected."""
        return cls._of(network, network, np.ones(network.n_nodes, dtype=bool), []).from_all()

    def from_all(self) -> "NetworkFacts":
        """The same, for runs that all start with every node infected."""
        return attrs.evolve(self, first_to_start="all")

    @classmethod
    def _of(cls, given: Network, network: Network, core: Any, notes: list[str]) -> "NetworkFacts":
        strength = strengths_of(network)
        order = np.argsort(-strength, kind="stable")
        hubs = order[:_MOST_HUBS]
        hubs = hubs[strength[hubs] >= _HUB_FACTOR * strength.mean()]
        largest = order[core[order]][0]
        centre = largest if network.annealed else principal(network).vector.round(6).argmax()
        spread = 1.0 if network.annealed else principal(network).vector.sum() ** 2 / network.n_nodes
        hub, *first = network.labels[[largest, *_around(network, centre, hubs)]].tolist()
        return cls(given, network, hubs, int(centre), spread, hub, tuple(first), tuple(notes))

    def on_given(self, values: Any, fill: Any) -> Any:
        """From the nodes that are simulated to all that were given, along the last axis."""
        if self.network is self.given:
            return values
        found = np.full((*values.shape[:-1], self.given.n_nodes), fill)
        found[..., self.given.positions(self.network.labels)] = values
        return found


def _around(network: Network, centre: Any, hubs: NDArray[np.int64]) -> list[int]:
    """The centre and its neighbours, or else the √N nearest nodes, but no other hub.

    From the centre alone, an epidemic would take long to get going.
    """
    from scipy.sparse import csgraph

    if network.annealed:
        return [centre]
    size = min(max(network.degrees[centre], math.isqrt(network.n_nodes)), _MOST_AT_START)
    near = csgraph.breadth_first_order(network.to_scipy(), centre, return_predecessors=False)
    return [centre, *np.setdiff1d(near[1 : size + 1], hubs).tolist()]


def strong_components(network: Network) -> tuple[Any, NDArray[np.int32]]:
    """The matrix of the edges that transmit, and the index of each node's strong component."""
    from scipy.sparse import csgraph

    matrix = network.to_scipy()
    matrix.eliminate_zeros()
    return matrix, csgraph.connected_components(matrix, connection="strong")[1]


def _connected_part(given: Network) -> tuple[Network, NDArray[np.bool_], list[str]]:
    """The largest component, which of its nodes can be reinfected, and what was left out.

    Given survival, all components but one die out in the end, while in a run they linger for as
    long as they last. So several components have no one curve to measure.
    """
    from scipy.sparse import csgraph

    if not given.n_edges or (given.weights is not None and not given.weights.any()):
        raise InputError(
            f"onset: {given!r} has no edge that transmits, so no epidemic can start; "
            "check how the network was read or built"
        )
    if given.annealed:
        core = keep = given.degrees > 0
    else:
        matrix, component = strong_components(given)
        core = keep = component == np.bincount(component).argmax()
        if core.sum() < 2:
            raise InputError(
                f"onset: {given!r} has no cycle, so every epidemic dies out at any rate; "
                "read it without directions, or use the Lifespan sampler"
            )
        if given.directed:
            keep = np.zeros_like(core)
            keep[csgraph.breadth_first_order(matrix, core.argmax(), return_predecessors=False)] = 1
    network, notes = given.subnetwork(keep), []
    if network is not given:
        part = "strong component and all that it reaches" if given.directed else "component"
        notes.append(
            f"only the largest {part} is simulated, {network.n_nodes} of {given.n_nodes} nodes; "
            "shares and theories refer to it"
        )
        rest = given.subnetwork(~keep)
        if rest.n_edges and not given.annealed:
            notes += _earlier_elsewhere(network, rest)
    return network, core[keep], notes


def _earlier_elsewhere(network: Network, rest: Network) -> list[str]:
    try:
        ours, theirs = (
            theories.QuenchedMeanField().threshold(static(part)) for part in (network, rest)
        )
    except ConvergenceError:
        return []
    if theirs >= ours:
        return []
    return [
        f"a part that was left out has a lower QMF threshold, {theirs:.4g} against {ours:.4g}; "
        "search it on its own to see where it switches on"
    ]


def named(facts: NetworkFacts, nodes: NDArray[Any], most: int = 5) -> str:
    """The labels of the first few of these positions, as text."""
    labels = [printable(label) for label in facts.network.labels[nodes[:most]].tolist()]
    more = f" and {len(nodes) - most} more" if len(nodes) > most else ""
    return ("; " if any("," in label for label in labels) else ", ").join(labels) + more
