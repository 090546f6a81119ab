"""Spaces in which nodes that are alike are only counted, and the choice of a space."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sisframe.core.initial import Start
from sisframe.dynamics.compartmental import Compartmental
from sisframe.errors import InputError
from sisframe.network import Network
from sisframe.theories.exact.spaces import FullSpace, Space
from sisframe.theories.inputs import Floats

MAX_CONFIGURATIONS = 2**20
MAX_LEAVES = 10**5
_NOT_WORTH_LUMPING = 256  # configurations: so few are solved at once anyway


class LumpedStar(Space):
    """A star with identical leaves: the hub's state, and the number of leaves in each state."""

    @property
    def hub(self) -> int:
        return int(self.network.degrees.argmax())

    @property
    def size(self) -> int:
        return self.base * self.n ** (self.base - 1)

    def applies(self) -> bool:
        """Whether the network is a star whose leaves are all alike."""
        network = self.network
        if network.directed or network.annealed or self.n < 3:
            return False
        by_leaf = [np.delete(values, self.hub) for rule in self.rules for values in rule[3:5]]
        by_leaf += [] if network.weights is None else [network.weights]
        is_star = network.n_edges == network.degrees[self.hub] == self.n - 1
        return bool(is_star) and not any(np.ptp(values) for values in by_leaf)

    def _strides(self) -> NDArray[np.int64]:
        return np.append(0, self.base * self.n ** np.arange(self.base - 1))

    def _parts(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """The hub's state and the leaves' counts. Numbers that name too many leaves get none."""
        codes = np.arange(self.size)
        moved = codes // self._strides()[1:, None] % self.n
        leaves = np.vstack([self.n - 1 - moved.sum(axis=0), moved])
        return codes % self.base, leaves * (leaves[0] >= 0)

    def rates(self) -> Any:
        from scipy import sparse

        (state, leaves), strides = self._parts(), self._strides()
        hub, leaf = self.hub, self.hub - 1
        weight = 1.0 if self.network.weights is None else self.network.weights[0]
        matrix = sparse.csr_array((self.size, self.size))
        for rule in self.rules:
            old, new, by, taking, giving, _, _ = rule
            on_hub = on_leaf = 1.0
            if by is not None:
                on_hub = rule.pressure(weight * giving[leaf] * leaves[by], self.n - 1)
                on_leaf = rule.pressure(weight * giving[hub] * (state == by), 1)
            for values, jump in (
                ((state == old) * taking[hub] * on_hub, new - old),
                (leaves[old] * taking[leaf] * on_leaf, strides[new] - strides[old]),
            ):
                rows = np.flatnonzero(values)
                matrix += sparse.csr_array((values[rows], (rows, rows + jump)), matrix.shape)
        return matrix

    def counts(self) -> NDArray[Any]:
        state, leaves = self._parts()
        return leaves + (state == np.arange(self.base)[:, None])

    def start(self, start: Start) -> Floats:
        if not start.is_random:
            steps = np.where(start.nodes == self.hub, start.states, self._strides()[start.states])
            return (np.arange(self.size) == steps.sum()).astype(np.float64)
        counts, distribution = start.counts(self.base, self.active[0]), np.zeros(self.size)
        counts[0] = self.n - start.size
        for state in np.flatnonzero(counts):  # of the hub
            leaves = self._strides() @ counts - self._strides()[state]
            distribution[state + leaves] = counts[state] / self.n
        return distribution

    def activity(self, distribution: Floats) -> Floats:
        state, leaves = self._parts()
        activity = np.full(self.n, distribution @ leaves[self.active].sum(axis=0) / (self.n - 1))
        activity[self.hub] = distribution @ np.isin(state, self.active)
        return activity


class LumpedComplete(Space):
    """A complete graph of identical nodes: the number of nodes in each state."""

    @property
    def size(self) -> int:
        return (self.n + 1) ** (self.base - 1)

    def applies(self) -> bool:
        """Whether every node is linked to every other, and all are alike."""
        network = self.network
        if network.annealed or len(network.indices) != self.n * (self.n - 1):
            return False
        by_node = [values for rule in self.rules for values in rule[3:5]]
        by_node += [] if network.weights is None else [network.weights]
        return not any(np.ptp(values) for values in by_node)

    def _strides(self) -> NDArray[np.int64]:
        return np.append(0, (self.n + 1) ** np.arange(self.base - 1))

    def counts(self) -> NDArray[Any]:
        """Numbers that name too many nodes get none."""
        moved = np.arange(self.size) // self._strides()[1:, None] % (self.n + 1)
        counts = np.vstack([self.n - moved.sum(axis=0), moved])
        return counts * (counts[0] >= 0)

    def rates(self) -> Any:
        from scipy import sparse

        counts, strides = self.counts(), self._strides()
        weight = 1.0 if self.network.weights is None else self.network.weights[0]
        matrix = sparse.csr_array((self.size, self.size))
        for rule in self.rules:
            old, new, by, taking, giving, _, _ = rule
            sums = 1.0 if by is None else weight * giving[0] * (counts[by] - (by == old))
            values = counts[old] * taking[0] * rule.pressure(sums, self.n - 1)
            rows = np.flatnonzero(values)
            places = rows, rows + strides[new] - strides[old]
            matrix += sparse.csr_array((values[rows], places), matrix.shape)
        return matrix

    def start(self, start: Start) -> Floats:
        code = self._strides() @ start.counts(self.base, self.active[0])
        return (np.arange(self.size) == code).astype(np.float64)

    def activity(self, distribution: Floats) -> Floats:
        return np.full(self.n, distribution @ self.counts()[self.active].sum(axis=0) / self.n)


def space_of(network: Network, dynamics: Compartmental, epsilon: float = 0.0) -> Space:
    """The smallest description that is exact. One that is too large is refused at once."""
    n, base = network.n_nodes, len(dynamics.states)
    size = base ** min(n, 64)
    may_lump = not dynamics._has_layers()
    if may_lump and size > _NOT_WORTH_LUMPING and n <= MAX_LEAVES + 1:
        star = LumpedStar(network, dynamics, epsilon)
        if star.size <= min(size, MAX_CONFIGURATIONS) and star.applies():
            return star
    # With more states the first infected may stay unlike the rest, so lumping is a last resort.
    if may_lump and size > (_NOT_WORTH_LUMPING if base == 2 else MAX_CONFIGURATIONS):
        complete = LumpedComplete(network, dynamics, epsilon)
        if complete.size <= MAX_CONFIGURATIONS and complete.applies():
            return complete
    if size <= MAX_CONFIGURATIONS:
        return FullSpace(network, dynamics, epsilon)
    nodes = max(m for m in range(21) if base**m <= MAX_CONFIGURATIONS)
    leaves = min(MAX_LEAVES, int((MAX_CONFIGURATIONS / base) ** (1 / (base - 1))) - 1)
    raise InputError(
        f"Exact: {n} nodes are too many; a model of {base} states can have {nodes} nodes, or be "
        f"a star with {leaves} identical leaves or a complete graph of about as many; use an "
        "approximate theory"
    )
