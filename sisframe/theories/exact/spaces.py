"""Turns a `Compartmental` model on a network into the rates between its configurations."""

import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sisframe.core.initial import Start
from sisframe.dynamics.compartmental import Compartmental
from sisframe.dynamics.rules import Contact
from sisframe.errors import InputError
from sisframe.network import Network
from sisframe.theories.inputs import Floats

MAX_CONFIGURATIONS = 2**20
MAX_LEAVES = 10**5
_NOT_WORTH_LUMPING = 256  # configurations: so few are solved at once anyway
_CHUNK = 2**14  # configurations at a time, to bound the temporary arrays


class _Rule(NamedTuple):
    old: int
    new: int
    by: int | None
    taking: Floats  # by node: its own rate, or what multiplies the pressure on it
    giving: Floats  # by node: its infectiousness


class Space:
    """The configurations of a model. The one numbered 0 has every node at rest."""

    def __init__(self, network: Network, dynamics: Compartmental, epsilon: float) -> None:
        self.network, self.n, self.base = network, network.n_nodes, len(dynamics.states)
        number = {name: i for i, name in enumerate(dynamics.states)}
        self.active = [number[name] for name in dynamics.active]
        ones = np.ones(self.n)
        self.rules = [_Rule(0, self.active[0], None, epsilon * ones, ones)] if epsilon else []
        for rule in dynamics.transitions():
            old, new = number[rule.old], number[rule.new]
            if isinstance(rule, Contact):
                giving, taking = (factor * ones for factor in rule.factors(network))
                self.rules.append(_Rule(old, new, number[rule.by], rule.rate * taking, giving))
            else:
                self.rules.append(_Rule(old, new, None, rule.rates(network) * ones, ones))
        self.rules = [rule for rule in self.rules if rule.old != rule.new]

    def components(self) -> list[tuple[NDArray[Any], "Space"]]:
        """The positions and the space of each part that evolves on its own."""
        return [(np.arange(self.n), self)]

    def rates(self) -> Any:
        """The sparse matrix of rates from each configuration to each other."""
        raise NotImplementedError

    def counts(self) -> NDArray[Any]:
        """The number of nodes in each state (rows) in each configuration (columns)."""
        raise NotImplementedError

    def start(self, start: Start) -> Floats:
        """The distribution over the configurations at the start of a run."""
        raise NotImplementedError

    def activity(self, distribution: Floats) -> Floats:
        """The probability that each node is active."""
        raise NotImplementedError


class FullSpace(Space):
    """The space of all configurations, each numbered by its nodes' states as digits."""

    def components(self) -> list[tuple[NDArray[Any], Space]]:
        from scipy.sparse import csgraph

        weights = self._weights()
        count, component = csgraph.connected_components(weights > 0, connection="weak")
        parts: list[tuple[NDArray[Any], Space]] = []
        for nodes in (np.flatnonzero(component == each) for each in range(count)):
            part = copy.copy(self)
            part.network = Network.from_numpy(
                weights[np.ix_(nodes, nodes)], directed=True, weighted=True
            )
            part.n = len(nodes)
            part.rules = [
                rule._replace(taking=rule.taking[nodes], giving=rule.giving[nodes])
                for rule in self.rules
            ]
            parts.append((nodes, part))
        return parts

    def _weights(self) -> Floats:
        if not self.network.annealed:
            return self.network.to_numpy()
        k = self.network.degrees
        return np.outer(k, k) / max(k.sum(), 1) * (1 - np.eye(self.n))

    def _digits(self) -> NDArray[np.uint8]:
        return np.indices((self.base,) * self.n, dtype=np.uint8).reshape(self.n, -1)[::-1]

    def rates(self) -> Any:
        from scipy import sparse

        weights, everything, blocks = self._weights(), self._digits(), []
        size, strides = everything.shape[1], self.base ** np.arange(self.n)
        for first in range(0, size, _CHUNK):
            digits = everything[:, first : first + _CHUNK].T
            block = sparse.csr_array((len(digits), size))
            for old, new, by, taking, giving in self.rules:
                pressure = 1.0 if by is None else (digits == by) @ (giving[:, None] * weights)
                values = (digits == old) * pressure * taking
                rows, nodes = np.nonzero(values)
                targets = first + rows + (new - old) * strides[nodes]
                places = rows.astype(np.int32), targets.astype(np.int32)
                block += sparse.csr_array((values[rows, nodes], places), block.shape)
            blocks.append(block)
        return sparse.vstack(blocks, format="csr")

    def counts(self) -> NDArray[Any]:
        digits = self._digits()
        return np.array([(digits == state).sum(axis=0) for state in range(self.base)])

    def start(self, start: Start) -> Floats:
        if start.is_random:
            counts = self.counts()
            chosen = (counts[self.active[0]] == start.size) & (counts[0] == self.n - start.size)
        else:
            chosen = np.arange(self.base**self.n) == start.states @ self.base**start.nodes
        return chosen / chosen.sum()

    def activity(self, distribution: Floats) -> Floats:
        return np.array([distribution @ np.isin(row, self.active) for row in self._digits()])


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
        by_leaf = [np.delete(values, self.hub) for rule in self.rules for values in rule[3:]]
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
        for old, new, by, taking, giving in self.rules:
            on_hub = 1.0 if by is None else weight * giving[leaf] * leaves[by]
            on_leaf = 1.0 if by is None else weight * giving[hub] * (state == by)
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
        count, with_hub = start.size, start.size / self.n
        stride, distribution = self._strides()[self.active[0]], np.zeros(self.size)
        distribution[self.active[0] + (count - 1) * stride] = with_hub
        if with_hub < 1:
            distribution[count * stride] = 1 - with_hub
        return distribution

    def activity(self, distribution: Floats) -> Floats:
        state, leaves = self._parts()
        activity = np.full(self.n, distribution @ leaves[self.active].sum(axis=0) / (self.n - 1))
        activity[self.hub] = distribution @ np.isin(state, self.active)
        return activity


def space_of(network: Network, dynamics: Compartmental, epsilon: float = 0.0) -> Space:
    """The smallest description that is exact. One that is too large is refused at once."""
    n, base = network.n_nodes, len(dynamics.states)
    size = base ** min(n, 64)
    if size > _NOT_WORTH_LUMPING and n <= MAX_LEAVES + 1:
        star = LumpedStar(network, dynamics, epsilon)
        if star.size <= min(size, MAX_CONFIGURATIONS) and star.applies():
            return star
    if size <= MAX_CONFIGURATIONS:
        return FullSpace(network, dynamics, epsilon)
    nodes = max(m for m in range(21) if base**m <= MAX_CONFIGURATIONS)
    leaves = min(MAX_LEAVES, int((MAX_CONFIGURATIONS / base) ** (1 / (base - 1))) - 1)
    raise InputError(
        f"Exact: {n} nodes are too many; a model of {base} states can have {nodes} nodes, or be "
        f"a star with {leaves} identical leaves; use an approximate theory"
    )
